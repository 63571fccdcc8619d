"""The steps of a panel: its pooled coefficients, and its countries' covariances and gaps."""
