"""The steps for covariances, factors, volatilities and tails."""
