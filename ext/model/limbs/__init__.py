"""Limb types, one a file."""
