"""The checks on feedback and commands, and the faults that they latch."""
