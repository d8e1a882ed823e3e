"""Running the detector, the filter and the smoother over a stream, and making rows."""
