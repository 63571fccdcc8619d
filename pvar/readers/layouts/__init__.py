"""From a grid of cells to named series with written dates, one layout per file."""
