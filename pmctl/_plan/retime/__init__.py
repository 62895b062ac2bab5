"""The same path in the least time that the actuators allow."""
