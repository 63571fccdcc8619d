"""Moves of local scales with the sizeable coefficients of a block integrated out."""
