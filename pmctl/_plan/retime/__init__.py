"""Time-optimal path parameterisation: the same path, in the shortest time that the actuators allow."""
