"""Exact steps for the variables of a VAR on which a density of the user's depends."""
