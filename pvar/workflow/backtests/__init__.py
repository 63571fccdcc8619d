"""From files to the arguments of a backtest, and from its results to files."""
