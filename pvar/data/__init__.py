"""Tables of series: reading, checking, transforming, and lag matrices."""
