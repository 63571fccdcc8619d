"""Sizes well above real use. Beyond them pvar refuses at once, since a mistake is more likely."""

MOST_SERIES = 5000
MOST_ROWS = 200_000
MOST_LAGS = 400
LONGEST_HORIZON = 1000
LARGEST_FILE_BYTES = 500 * 10**6
