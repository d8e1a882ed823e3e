"""The offline estimator: an iterated Kalman smoother, and a search for its likeliest start."""
