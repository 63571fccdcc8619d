"""The steps for errors that a full matrix makes independent, each with its own volatility."""
