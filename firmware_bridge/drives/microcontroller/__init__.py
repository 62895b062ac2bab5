"""A lab's own microcontroller, which runs the C library in firmware_bridge/device."""
