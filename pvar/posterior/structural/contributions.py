"""The recursion behind the decompositions: each date's values as a sum of parts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.warning import warn
from pvar.data.estimation.design import Design
from pvar.posterior.dynamics.overflow import mark_overflow
from pvar.posterior.dynamics.shocks import Shocks, shock_positions
from pvar.posterior.parts.covariance import times
from pvar.posterior.sample import Sample

SEASONS = "seasons"
_FAR_LARGER, _SWAMPED = 5.0, 1.5  # a draw's size and the mean size, over the median size


class Period(NamedTuple):
    """One date of a chunk of draws, in the model's units."""

    coef: np.ndarray
    regressors: np.ndarray
    targets: np.ndarray
    errors: np.ndarray
    impact: np.ndarray
    shocks: np.ndarray


@dataclass(frozen=True)
class Split:
    """What a decomposition tells apart: the baseline, shocks, exogenous series, future shocks.

    Attributes
    ----------
    rows, columns
        The positions of the chosen series, and of the chosen shocks.
    shocks, exogenous, future
        The labels of the parts after the baseline. Those of shocks may end with one for the rest.
    members
        Over (exogenous regressor, label), one where the regressor belongs to that part.
    origins
        What each exogenous regressor is measured from, in the model's units.
    cumulative
        Whether the parts are summed over the dates.
    """

    design: Design
    rows: list[int]
    columns: list[int]
    shocks: list[str]
    exogenous: list[str]
    future: list[str]
    members: np.ndarray
    origins: np.ndarray
    cumulative: bool

    @classmethod
    def of(
        cls,
        design: Design,
        found: Shocks,
        shocks: Any,
        variables: Any,
        *,
        by_exog: bool,
        cumulative: bool,
        future: bool = False,
    ) -> Self:
        """Read a user's arguments."""
        columns = shock_positions("shocks", shocks, found.names, design)
        rows = checks.positions("variables", variables, design.variables)
        names = [found.names[i] for i in columns]
        if not found.complete or len(columns) < len(found.names):
            names.append(found.rest())
        groups = _exog_groups(design) if checks.flag("by_exog", by_exog) else []
        members = np.zeros((design.exog.shape[1], len(groups)))
        labels = list(names)
        for place, (label, regressors) in enumerate(groups):
            members[:, place] = design.exog.columns.isin(regressors)
            labels.append(_unlike(labels, label, " (exogenous)"))
        for name in names if future else ():
            labels.append(_unlike(labels, f"future {name}", " (shock)"))
        exogenous, coming = labels[len(names) :][: len(groups)], labels[len(names) + len(groups) :]
        cumulative = checks.flag("cumulative", cumulative)
        origins = _exog_origins(design)
        return cls(design, rows, columns, names, exogenous, coming, members, origins, cumulative)

    @property
    def labels(self) -> list[str]:
        """The labels of all parts but the baseline."""
        return [*self.shocks, *self.exogenous, *self.future]

    def walk(self, periods: Iterable[Period]) -> Iterator[np.ndarray]:
        """Yield each date's parts over (draw, row, part), in the data's units.

        The periods begin at the first fitted date. Those after the last have future shocks.
        """
        design, n_lagged, count = self.design, self.design.n_lagged, len(self.columns)
        exog = slice(n_lagged, n_lagged + len(self.origins))
        first_exog = 1 + len(self.shocks)
        first_future = first_exog + len(self.exogenous)
        total: np.ndarray | float = 0.0
        for date, (coef, x, _, errors, impact, sizes) in enumerate(periods):
            if date == 0:
                recent = np.zeros((len(coef), n_lagged, 1 + len(self.labels)))
                recent[..., 0] = x[:, :n_lagged]
            parts = coef[..., :n_lagged] @ recent
            driven = (coef[..., exog] * (x[:, None, exog] - self.origins)) @ self.members
            parts[..., 0] += times(coef[..., n_lagged:], x[:, n_lagged:]) - driven.sum(axis=-1)
            parts[..., first_exog:first_future] += driven
            shocked = (
                parts[..., 1:first_exog] if date < len(design.dates) else parts[..., first_future:]
            )
            if shocked.size:
                shocked[..., :count] += impact * sizes[:, None]
                shocked[..., count:] += (errors - times(impact, sizes))[..., None]
            recent = np.concatenate([parts, recent[:, : -design.n_series]], axis=1)
            values = parts[:, self.rows] * design.scale[self.rows, None]
            values[..., 0] += design.center[self.rows]
            total = total + values if self.cumulative else values
            yield np.asarray(total)

    def labelled(
        self, sample: Sample, parts: np.ndarray, time: np.ndarray, derived: Sequence[str] = ()
    ) -> xr.Dataset:
        """Return parts over (chain, draw, date, row, part) as `baseline` and `contribution`.

        Any `derived` series follow the rows.
        """
        attrs = mark_overflow(sample, parts)
        if (swamping := swamping_draws(parts[..., 1:])).any():
            warn(
                f"In {swamping.sum():,} of {swamping.size:,} draws the contributions explode over "
                "the sample, and swamp their mean. Use medians. The plot leaves those draws out."
            )
        names = [self.design.variables[i] for i in self.rows]
        labels = {"time": time, "variable": [*names, *derived]}
        arrays = [
            sample.label(parts[..., 1:], "contribution", **labels, shock=self.labels),
            sample.label(parts[..., 0], "baseline", **labels),
        ]
        return xr.Dataset({each.name: each for each in arrays}, attrs=attrs)


def swamping_draws(contributions: np.ndarray) -> np.ndarray:
    """Mark the far larger draws of (chain, draw, time, variable, shock), if they swamp the mean."""
    sizes = np.fmax(np.fmax.reduce(contributions, (2, 4)), -np.fmin.reduce(contributions, (2, 4)))
    overflows = np.isinf(sizes).any(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        sizes = np.nan_to_num(sizes / np.nanmedian(sizes, axis=(0, 1)), posinf=_FAR_LARGER**4)
        swamped = sizes.mean(axis=(0, 1)).max() > _SWAMPED
    return np.asarray((sizes > _FAR_LARGER).any(axis=-1) & swamped | overflows)


def _exog_groups(design: Design) -> list[tuple[str, list[str]]]:
    """Return each exogenous part's label and regressors. The seasonal dummies are one part."""
    seasonal = list(design.seasonal_dummies(design.dates))
    groups = [(name, [name]) for name in design.exog if name not in seasonal]
    return [*groups, (SEASONS, seasonal)] if seasonal else groups


def _exog_origins(design: Design) -> np.ndarray:
    """Return zero for the seasons and for dummies, and the mean of any other series."""
    values = design.exog.iloc[design.lags :]
    zeros = values == 0
    is_dummy = (zeros.mean() > 0.5) | (zeros.any() & (values.nunique() <= 2))
    is_dummy |= values.columns.isin(design.seasonal_dummies(design.dates).columns)
    origins = np.where(is_dummy, 0.0, values.mean().to_numpy(float))
    return np.asarray((origins - design.exog_center) / design.exog_scale)


def _unlike(taken: list[str], label: str, ending: str) -> str:
    while label in taken:
        label += ending
    return label
