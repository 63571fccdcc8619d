"""Whether the chains agree, and whether the posterior is of use."""
