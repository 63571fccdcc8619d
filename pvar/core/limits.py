"""Sizes well above real use. Beyond them pvar refuses at once, since a mistake is more likely."""

# Data
MOST_SERIES = 5000
MOST_ROWS = 200_000
LARGEST_FILE_BYTES = 500 * 10**6

# Models
MOST_LAGS = 400
MOST_REGRESSORS = 10_000  # of one equation
MOST_COEFFICIENTS = 15_000_000
MOST_FACTORS = 500
FACTORS_FOR_FEW_SERIES = 10  # more than these may not outnumber the series
MOST_DEGREES_OF_FREEDOM = 1000
MOST_SCALED_ROWS = 5000  # from the start of PandemicScaling
LARGEST_OUTLIER = 180  # whose square a stored scale can hold

# Sampling
MOST_DRAWS = 10**9  # also times thin. The memory or the disk runs out first
MOST_TUNE = 10_000_000
MOST_THIN = 100_000
MOST_CHAINS = 1000
MOST_CORES = 1024

# Results
LONGEST_HORIZON = 1000
MOST_SCENARIOS = 12  # of one briefing
MOST_TRIES = 100_000_000
MOST_ORIGINS = 20_000
LONGEST_DELAY = 1000
MOST_CANDIDATES = 10_000


class BeyondLimit(ValueError):
    """A size is beyond its limit, or beyond the machine."""
