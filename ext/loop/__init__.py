"""The fixed-rate loop, and what it records and measures."""
