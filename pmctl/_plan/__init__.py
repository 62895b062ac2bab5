"""Planning: preflight, the moves around a motion, online trajectories and retiming. Nothing moves here."""
