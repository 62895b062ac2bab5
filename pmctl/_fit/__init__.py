"""Fitting a rig file to measurements: its masses and friction, and its geometry."""
