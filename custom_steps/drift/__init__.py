"""The steps for coefficients that drift."""
