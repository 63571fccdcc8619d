"""Coefficients that follow random walks."""

from dataclasses import dataclass

from pvar.core.specification import part
from pvar.models.declaration.parts import Drift, Prior, general_prior


@dataclass(frozen=True)
class RandomWalk(Drift):
    """Coefficients, intercepts and Cholesky elements that drift: b_t = b + s * state_t.

    Each state is a standard random walk from zero, and s is a signed scale. Shrinking s to zero
    makes a coefficient constant.

    Parameters
    ----------
    prior
        The prior of the scales. With None, each shares the prior of its constant part, and that of
        an intercept or an exogenous series is treated like that of the own first lag.
    """

    prior: Prior | None = part(Prior, None)

    def __post_init__(self) -> None:
        self._check_optional("prior", general_prior)
