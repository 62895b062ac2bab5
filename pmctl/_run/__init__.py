"""From a motion to a run: preflight, planning, and the threads around the loop."""
