"""Builds the simulated rig and the emulator from a rig file."""
