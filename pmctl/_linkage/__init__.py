"""A rig as bodies and joints, for the general solver and for export."""
