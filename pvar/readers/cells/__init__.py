"""The cells of a sheet, and the numbers that they stand for."""
