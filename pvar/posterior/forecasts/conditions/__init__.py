"""Conditional forecasts: from a user's conditions to paths that meet them."""
