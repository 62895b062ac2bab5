"""The far end of the wire: drives that speak each protocol, on a simulated rig."""
