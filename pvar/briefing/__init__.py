"""The briefing of ``pvar outlook``: from tables of forecasts to one HTML page. It is internal."""
