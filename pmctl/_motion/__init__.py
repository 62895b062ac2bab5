"""Motions: their shapes, and the files that describe them."""
