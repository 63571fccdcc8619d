"""Series that a user derives from those of a fit, by expressions."""
