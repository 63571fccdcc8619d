"""The estimation sample: a table as a fit sees it, with its lags, scales, gaps and outliers."""
