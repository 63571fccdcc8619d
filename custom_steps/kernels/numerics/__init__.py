"""What stands in for NumPy inside kernels."""
