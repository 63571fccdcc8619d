"""Series that others determine: finding them, and what they say of each other."""
