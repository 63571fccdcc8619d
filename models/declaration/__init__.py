"""From parts to a PyMC model."""
