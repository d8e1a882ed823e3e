"""The compiled Kalman filters, their smoother and their likelihood. Arrays go in and come out."""
