"""What the model costs on this PC, and how small a step its loop holds."""
