"""The 3D viewer. It reads rig files and logs, and has no way to a rig."""
