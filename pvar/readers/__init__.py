"""Files and downloads in, a table out."""
