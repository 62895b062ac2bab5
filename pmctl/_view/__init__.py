"""The 3D viewer. It reads rig files and logs, and cannot command a rig."""
