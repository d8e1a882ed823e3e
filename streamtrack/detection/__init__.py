"""Finding where a signal is. `interface` says what a detector does, and `choice` picks one."""
