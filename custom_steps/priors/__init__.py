"""The steps for the scales of shrinkage priors."""
