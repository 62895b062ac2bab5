"""Damiao and CubeMars motors in MIT mode, on CAN."""
