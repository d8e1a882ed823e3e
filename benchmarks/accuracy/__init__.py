"""The scoreboard of the streaming tracker's accuracy. ``make accuracy`` runs it; see docs/accuracy.md."""
