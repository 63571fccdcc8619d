"""How coefficients may vary over time."""
