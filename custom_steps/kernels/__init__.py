"""Numba functions on plain arrays with an explicit Generator. Nothing here imports PyMC."""
