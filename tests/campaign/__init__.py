"""The fault campaign: seeded runs on the virtual clock, judged against the simulated rig's true state."""
