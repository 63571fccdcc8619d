"""Kernels for volatilities, factors, heavy tails and the pandemic's scales."""
