"""Examining a prior: draws from it, and its density at the draws of a fit."""
