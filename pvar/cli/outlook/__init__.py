"""The command ``pvar outlook``. `pvar.briefing` makes its page and tables."""
