"""The scale that `PandemicScaling` gives all errors of a date, within the sample and after it."""

import numpy as np

from pvar.posterior.sample import Chunk, Sample

START = "pandemic_start"
FREE_PERIODS = 3


def is_scaled(sample: Sample) -> bool:
    """Return whether the fit's constant covariance has a scale for each date."""
    return sample.has_part("pandemic_scale")


def common_scales(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return the scales over (draw, date), at positions that count from the first fitted date."""
    periods = dates - int(chunk.sample.groups["constant_data"][START].item())
    first = chunk["pandemic_scale"][:, np.clip(periods, 0, FREE_PERIODS - 1)]
    decay = chunk["pandemic_decay"][:, None] ** np.maximum(periods - FREE_PERIODS + 1, 0)
    return 1.0 + (first - 1.0) * decay * (periods >= 0)
