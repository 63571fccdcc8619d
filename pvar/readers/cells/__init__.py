"""The cells of a sheet, the numbers that they stand for, and the options for reading them."""
