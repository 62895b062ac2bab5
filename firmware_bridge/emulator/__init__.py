"""Emulated cables and drives, on a simulated rig."""
