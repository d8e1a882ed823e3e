"""Where samples come from and where rows go."""
