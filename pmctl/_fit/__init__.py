"""Fitting a rig file to measurements: dynamic identification and kinematic calibration."""
