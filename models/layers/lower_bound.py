"""A lower bound on interest rates, under which the VAR goes on in shadow rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.core.warning import warn
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import number, text
from pvar.models.declaration.parts import Layer
from pvar.posterior.parts.lower_bound import LowerBoundPosterior

_MOST_TURNS, _MOST_SHARE = 0.15, 0.6  # of its dates, for a series to pass as a level


@dataclass(frozen=True)
class LowerBound(Layer):
    """Read a rate at or under its bound as saying only that the VAR's shadow rate is there too.

    The shadow rates are drawn with the parameters, and `pvar.shadow_rates` returns them. Forecasts
    run in shadow rates. Where one is at or under the bound, the forecast is the mean of the
    published values there, or the bound if there are none. Responses and decompositions are those
    of the shadow rates (Carriero, Clark, Marcellino and Mertens, 2025).

    Parameters
    ----------
    bounds
        The bound of each series' level, as in {"FEDFUNDS": 0.25}. It must have code 1 or 2, or be
        fitted as it is.

    Notes
    -----
    It needs no `Imputed`, and a sample that never reaches the bound keeps any closed form. The rate
    must have the table's own frequency.

    A condition from the lowest published level up to the bound says that the shadow rate is at most
    the bound, or exactly there under `driving` shocks. One on several unknown dates, such as a
    year's mean, keeps each above the bound, unless the mean is at it. `Around` gives the law of the
    shadow rate, whose mean must be above the bound. Conditions do not revise past shadow rates.

    An outcome at the bound is scored by its probability, within which its PIT is drawn uniformly.
    So is a mean that is at most the bound, and a change that begins and ends there, which
    `log_score` can tell only if `actual` has the changes before it.
    """

    bounds: Mapping[str, float]
    posterior_half = LowerBoundPosterior

    def __post_init__(self) -> None:
        self._check("bounds", _by_series)

    def formulas(self, place: Place) -> list[str]:
        """Return what is known of the shadow rates."""
        return [
            rf"Where {text(name)} is at or under ${number(bound)}$, the VAR has a shadow rate "
            rf"$r_t \le {number(bound)}$ in its place"
            for name, bound in self.bounds.items()
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with these series, at their bounds at a quarter of the dates."""
        others = [name for name in data if name not in self.bounds]
        for name, bound in self.bounds.items():
            if name not in data and others:
                data = data.rename(columns={others.pop(): name})
            elif name not in data:
                data = data.assign(**{name: np.roll(data.iloc[:, -1], len(data) // 3)})
            shadow = data[name] - data[name].quantile(0.25) + bound
            data = data.assign(**{name: shadow.clip(lower=bound)})
        return data

    def warn_of_changes(self, design: Design) -> None:
        """Warn of a series that looks like the changes of a rate, which have no bound."""
        for series, bound in design.bounds.items():
            values = design.published.iloc[:, series].dropna().to_numpy()
            is_level = design.coding is not None and design.coding.order(series) == 0
            turns = np.mean(np.diff(values < 0.0))
            if is_level and turns > _MOST_TURNS and np.mean(bound.holds(values)) > _MOST_SHARE:
                warn(
                    f"{design.variables[series]!r} is mostly under its bound and often changes "
                    "sign, as the changes of a rate do. The bound is on the level: pass that, "
                    "with code 2 in codes to fit its changes."
                )

    def applies_to(self, design: Design) -> bool:
        """Say that it does, since forecasts may reach a bound that the data have not."""
        return True


def _by_series(name: str, value: object) -> FrozenMapping:
    if not isinstance(value, Mapping):
        raise TypeError(
            f'{name} must map series to numbers, as in {{"FEDFUNDS": 0.25}}, not {value!r}.'
        )
    if not value:
        raise ValueError(f"{name} is empty. Name a series, or leave out lower_bound.")
    return FrozenMapping(
        {
            str(key): float(checks.finite_number(f"The bound of {key!r}", value[key]))
            for key in value
        }
    )
