"""The controller: its state machine, the reference trajectory and the control laws."""
