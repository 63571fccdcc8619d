"""From a PyMC model that holds VARs, regressions and anything else, to its compound sampler."""
