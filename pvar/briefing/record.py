"""The track record that a page shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

BENCHMARKS = ("no_change", "autoregression")


@dataclass(frozen=True, eq=False)
class Record:
    """Past forecasts and their outcomes.

    Attributes
    ----------
    forecasts
        One row for each series, horizon and origin.
    scores
        The errors and the coverage by series and horizon.
    in_pandemic
        Which forecasts were made in or for the pandemic, and are not scored.
    cost
        What was run, in words.
    left_out
        The series that begin too late for the first origin.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    in_pandemic: np.ndarray
    cost: str
    left_out: list[str]
