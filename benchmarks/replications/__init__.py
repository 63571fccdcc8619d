"""Published studies, on their authors' data."""
