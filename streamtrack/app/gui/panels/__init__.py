"""The figures, lists and controls around the plots."""
