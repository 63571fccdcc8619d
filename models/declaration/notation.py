"""The lines that the formulas of several parts share."""

from collections.abc import Mapping
from typing import Literal

from pvar.display.formulas import Place
from pvar.display.markup import number, text
from pvar.models.declaration.own_means import OwnMean

AR1_SCALES = "$s_i^2$ is the residual variance of an AR(1) of series $i$"
OWN_LAG_SCALES = r"$\hat\sigma_i^2$ is the residual variance of series $i$ on its own lags"
FLOOR = "A series that often repeats a value has a floor under its own variance"
_RULES = {"auto": "the series' persistence, from 0 to 1", "signed": "the series' persistence"}


def prior_mean(own_mean: OwnMean, place: Place) -> tuple[str, list[str]]:
    """Return the LaTeX of a coefficient's prior mean, and the lines that explain it."""
    if not place.on_lags or own_mean == 0:
        return "0", []
    if isinstance(own_mean, Mapping):
        named = [f"{_own_mean(value)} for {text(name)}" for name, value in own_mean.items()]
        own = "; ".join([*named, "0 for any other series"])
    else:
        own = _own_mean(own_mean)
    return "m_{ijl}", [f"$m_{{ijl}} = 0$, except that the own first lag's $m_{{ii1}}$ is {own}"]


def _own_mean(value: float | str) -> str:
    return _RULES[value] if isinstance(value, str) else f"${number(value)}$"


def gamma(shape: str, rate: str) -> str:
    """Return the LaTeX of a gamma law."""
    return rf"\text{{Gamma}}({shape}, \text{{rate }} {rate})"


def inverse_wishart(
    rows: float | Literal["auto"], grows: bool, symbol: str = r"\Sigma", scaled: bool = True
) -> list[str]:
    """Return the lines of `covariance_prior`. "auto" is one row, unless it `grows` with m."""
    scale = r"\operatorname{diag}(\hat\sigma_i^2)" if scaled else "I"
    if not isinstance(rows, str):
        freedom, weight = number(1 + rows), "" if rows == 1 else rf"{number(rows)} \, "
    elif grows:
        freedom, weight = "1 + k", r"k \, "
    else:
        freedom, weight = "2", ""
    law = (
        rf"${symbol} \sim \text{{Inverse-Wishart}}(m + {freedom}, {weight}{scale})$ for $m$ series"
    )
    if rows == "auto" and grows:
        law += ", where $k$ is 1 for few series and rises to 30"
    return [law, OWN_LAG_SCALES] if scaled else [law]
