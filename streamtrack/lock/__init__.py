"""Detection, acquisition and loss of lock."""
