"""Rig files, and the mechanisms built from them."""
