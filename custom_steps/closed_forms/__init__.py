"""Posteriors that are known in closed form, and the steps that draw from them."""
