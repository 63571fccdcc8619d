"""The outlook: from data to all that `pvar.briefing` puts on a page."""
