"""The state-space model in plain NumPy: priors, links, discretisation, simulation and bounds."""
