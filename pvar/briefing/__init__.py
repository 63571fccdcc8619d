"""Rendering a briefing: what its page shows, as HTML and as tables. It is internal."""
