"""The plots, and what the mouse does in them."""
