"""What moves a simulated rig: one class for each kind of physics."""
