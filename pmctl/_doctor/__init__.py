"""What is wrong with a PC, a rig file, a link or the wiring, and how to mend it."""
