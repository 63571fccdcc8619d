"""From the bytes of a file to grids of cells, one format per file."""
