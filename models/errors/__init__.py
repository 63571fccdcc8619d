"""The error models, and the prior of their volatility."""
