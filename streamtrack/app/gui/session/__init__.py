"""What the monitor is doing: reading, tracking, recording and playing. It has no widgets."""
