"""Serial ports and CAN buses, as frames on a descriptor that never blocks."""
