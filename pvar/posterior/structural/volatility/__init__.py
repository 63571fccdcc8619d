"""Identification by volatility, and how well the data tell its shocks apart."""
