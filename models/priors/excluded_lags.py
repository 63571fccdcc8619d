"""Lags that are left out of some equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.data.estimation.design import Design
from pvar.display.formulas import Described, Place
from pvar.display.markup import text, texts


@dataclass(frozen=True)
class ExcludedLags(Described):
    """Lag coefficients that are exactly zero, at every date and in every draw.

    The errors of all equations may still be correlated.

    `ConjugateMinnesota` is refused, and `Flat` and `AdaptiveMinnesota` run as a chain.
    `AdaptiveMinnesota`, `SSVS` and `DirichletLaplace` keep the variances or the concentration that
    they have without exclusions. Other priors learn only from the remaining coefficients, and a
    `CustomPrior` gets a block whose arrays are vectors over these.

    Parameters
    ----------
    exogenous_block
        Series whose equations have no lags of the other series, such as a small open economy's
        foreign block. Cholesky shocks order them first, so those of the others do not move them.
    by_equation
        For any equation, what else it lacks: a series such as "rate" for all its lags, or one lag
        such as "rate.L2".

    Examples
    --------
    >>> excluded = pvar.ExcludedLags(["world_gdp", "oil"], {"oil": ["world_gdp.L2"]})
    >>> model = pvar.VAR(2, pvar.Minnesota(), excluded_lags=excluded)
    """

    exogenous_block: Sequence[str] | None = None
    by_equation: Mapping[str, Sequence[str]] | None = None

    def __post_init__(self) -> None:
        self._check_optional("exogenous_block", _names)
        self._check_optional("by_equation", _names_by_equation)
        if not (self.exogenous_block or self.by_equation):
            raise ValueError(
                "ExcludedLags excludes nothing. Give it an exogenous_block, such as "
                '["world_gdp"], or by_equation, such as {"gdp": ["rate.L2"]}.'
            )

    def formulas(self, place: Place) -> list[str]:
        """Return the restrictions."""
        lines = [
            f"$a_{{ijl}} = 0$ on {texts(lacking)} in the equation of {text(equation)}"
            for equation, lacking in (self.by_equation or {}).items()
        ]
        if self.exogenous_block:
            block = texts(self.exogenous_block)
            lines.insert(0, f"$a_{{ijl}} = 0$ if $i$ is among {block}, and $j$ is not")
        return lines

    def mask(self, design: Design) -> np.ndarray:
        """Return whether each coefficient is excluded, over (equation, regressor)."""
        left_out, regressors = design.left_out, design.regressor_names
        series = design.variables + (left_out.names if left_out else [])
        lagged = {f"{name}.L{lag}": name for lag in range(1, design.lags + 1) for name in series}
        excluded = np.zeros((design.n_series, len(regressors)), dtype=bool)
        if self.exogenous_block:
            block = design.positions("exogenous_block", self.exogenous_block)
            if len(block) == design.n_series:
                raise ValueError(
                    "exogenous_block names every series, and so excludes nothing. Name only those "
                    "that the others do not affect."
                )
            inside = {design.variables[i] for i in block}
            inside |= {name for name in series if left_out and left_out.parts_of(name) <= inside}
            excluded[block] = [name in lagged and lagged[name] not in inside for name in regressors]
        for equation, names in (self.by_equation or {}).items():
            names = checks.select(f"by_equation[{equation!r}]", names, [*series, *lagged])
            lacks = [name in names or lagged.get(name) in names for name in regressors]
            excluded[design.positions("by_equation", equation)] |= lacks
        if excluded[:, : design.n_lagged].all():
            raise ValueError("excluded_lags leaves no lag at all. Use prior=pvar.Fixed() instead.")
        return excluded


def _names(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        raise ValueError(
            f"{name} must be a list of names, not {value!r}. A mapping from equations to what they "
            "lack goes in by_equation."
        )
    return checks.names(name, sorted(value, key=str) if isinstance(value, set) else value)


def _names_by_equation(name: str, value: Any) -> FrozenMapping:
    if not isinstance(value, Mapping):
        raise TypeError(
            f'{name} must map equations to what they lack, as in {{"gdp": ["rate", "oil.L2"]}}, '
            f"not {value!r}."
        )
    return FrozenMapping({str(k): _names(f"{name}[{k!r}]", v) for k, v in value.items()})
