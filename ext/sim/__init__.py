"""The simulated rig: its physics, its drives and fault injection."""
