"""Where estimates go, one module per kind."""
