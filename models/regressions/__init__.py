"""A single regression under pvar's priors and steps, in any PyMC model."""
