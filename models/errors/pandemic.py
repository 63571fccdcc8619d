"""The scaling of a constant covariance during the pandemic."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.custom_steps.errors.pandemic import DateScales
from pvar.data.estimation import pandemic
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.display.formulas import Place
from pvar.display.markup import number, text
from pvar.models.declaration.parts import Part


@dataclass(frozen=True)
class PandemicScaling(Part):
    """All errors are s0, s1 and s2 times as large in three periods, and the excess then decays.

    This is the model of Lenza and Primiceri (2022). Period j > 2 has the scale
    1 + (s2 - 1) decay^(j - 2), and each s is Pareto(1, 1). A sample that ends before `start` knows
    nothing of the pandemic, in its forecasts too. One that ends in the first two periods leaves the
    later s at their prior.

    Parameters
    ----------
    start
        A date in the first period, so that "2020-03" means 2020Q1 for quarterly data.
    decay
        The Beta prior of the decay per period. The default has mode 0.8 and sd 0.2.
    """

    start: str | int = pandemic.FIRST
    decay: tuple[float, float] = (3.0357, 1.5089)

    def __post_init__(self) -> None:
        self._check("start", calendar.date_or_row)
        self._check("decay", checks.positive_pair)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' scale and its priors as formulas."""
        return [
            f"The scale is $g_t = 1$ before {text(self.start)}. Counting $j$ from 0 there, "
            r"it is $\bar g_j$ up to $j = 2$, and then $1 + (\bar g_2 - 1) \, \delta^{j - 2}$",
            r"$\bar g_j \sim \text{Pareto}(1, 1)$ and "
            rf"$\delta \sim \text{{Beta}}({number(*self.decay)})$",
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with dates that run through the pandemic."""
        return calendar.dated_around(data, self.start, len(data) - 8)

    def first_row(self, index: pd.Index) -> int:
        """Return the position of the first period in a regular index, which need not hold it."""
        distance = calendar.as_label(self.start, index, "PandemicScaling", "start") - index[0]
        return int(getattr(distance, "n", distance))

    def scales(self, design: Design) -> DateScales | None:
        """Return the scales as the steps know them, unless the sample ends before them."""
        periods = np.arange(len(design.dates)) - self.first_row(design.dates)
        return DateScales(periods, design.included, self.decay) if periods[-1] >= 0 else None
