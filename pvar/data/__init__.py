"""Tables of series: checks, calendars, transformations and lag matrices."""
