"""Choosing the model's parameters and time scale. `interface` says what the engine asks for."""
