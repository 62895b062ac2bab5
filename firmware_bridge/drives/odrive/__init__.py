"""ODrive controllers, on CAN."""
