"""Models that reduce many series to a small VAR."""
