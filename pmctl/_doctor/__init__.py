"""Diagnosis of the PC, a rig file, the link and the wiring, with a remedy for each problem."""
