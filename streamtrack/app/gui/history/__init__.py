"""What the window can show, measure and export. It has no widgets."""
