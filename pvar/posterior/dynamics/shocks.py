"""What every identification gives: named shocks that responses, histories and scenarios use."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.specification import Specification
from pvar.data.estimation.design import Design
from pvar.posterior.parts.contracts import ErrorPosterior
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.sample import Chunk, Sample

OTHER = "other"


@dataclass
class Shocks:
    """The shocks of one fit, each with a variance of one.

    Attributes
    ----------
    names
        What they are called.
    complete
        Whether they account for all of the errors.
    attrs
        What a result should say about how they were found.
    source
        If the draws were resampled, the flat position of each result's draw, over (chain, draw).
        The methods then take chunks of `sample.resampled(source)`.
    """

    names: list[str]
    complete: bool
    attrs: dict[str, Any] = field(default_factory=dict, kw_only=True)
    source: np.ndarray | None = field(default=None, kw_only=True)

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        """Return the effect of each shock on the errors, of shape (draw, series, shock)."""
        raise NotImplementedError

    def impact_under(self, chunk: Chunk, covariance: Covariance, coef: np.ndarray) -> np.ndarray:
        """Return `impact` at a date with these coefficients, which some schemes depend on."""
        return self.impact(chunk, covariance)

    def for_scaling(self) -> "Shocks":
        """Return the shocks to use where only their proportions matter, and not their size."""
        return self

    def unnamed(self, covariance: Covariance, impact: np.ndarray) -> Covariance:
        """Return the covariance of the part of the errors that none of the shocks explains."""
        mixing = covariance.root() - impact @ covariance.whiten(impact).mT
        return Covariance(None, mixing, np.ones((len(mixing), mixing.shape[-1])))

    def realised(
        self,
        chunk: Chunk,
        date: int,
        covariance: Covariance,
        impact: np.ndarray,
        errors: np.ndarray,
        columns: list[int],
    ) -> np.ndarray:
        """Return some of the shocks behind a date's errors. `impact` has just those `columns`."""
        white = covariance.whiten(np.concatenate([impact, errors[..., None]], axis=-1))
        return times(white[..., :-1].mT, white[..., -1])

    def rest(self) -> str:
        """Return a label for all other shocks together that none of these has."""
        label = OTHER
        while label in self.names:
            label = f"({label})"
        return label


def shock_positions(argument: str, wanted: Any, names: Sequence[str], design: Design) -> list[int]:
    """Return the positions of the shocks that a user asks for."""
    asked = (
        [wanted] if isinstance(wanted, str) else wanted if isinstance(wanted, Collection) else ()
    )
    for identity in design.identities:
        if identity.series in list(asked) and identity.series not in names:
            raise ValueError(
                Message(
                    "{} has {!r}, which is derived from {}, and so has no shock of its own. Name "
                    "one of those, or define a shock that moves it by sign restrictions.",
                    argument,
                    identity.series,
                    " and ".join(map(repr, identity.members[1:])),
                )
            )
    return checks.positions(argument, wanted, names)


class Identification(Specification):
    """An identification turns an error covariance into the impact of named shocks."""

    # Whether the shocks are uncorrelated, so that their contributions add up.
    orthogonal: ClassVar[bool] = True

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return the shocks of a fit, identified at a position among its dates."""
        raise NotImplementedError

    def checked_names(self, sample: Sample) -> list[str]:
        """Refuse what does not suit the data, whatever the draws, and return the shocks' names."""
        return self.shocks(sample, len(sample.design.dates) - 1, 0).names

    def check_errors(self, errors: type[ErrorPosterior]) -> None:
        """Raise a ValueError if the scheme needs another error model than one with this half."""

    def describe(self) -> str:
        """Return a few words on the scheme, for a command's report."""
        return type(self).__name__

    def require_orthogonal(self, consequence: str) -> None:
        """Refuse correlated shocks for a use that needs uncorrelated ones."""
        if not self.orthogonal:
            raise ValueError(
                f"{type(self).__name__} shocks are correlated, so {consequence}. Use another "
                "identification, such as Cholesky or SignRestrictions."
            )
