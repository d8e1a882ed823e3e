"""Training the memory that tells the foreground's pitch from those behind it."""
