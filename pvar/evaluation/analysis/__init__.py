"""Analysing a finished backtest: tables, tests, pools and dynamic model selection."""
