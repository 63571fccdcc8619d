"""The priors, one family per file."""
