"""A structural scenario: the shocks that alone may meet the conditions."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pvar.core.messages import Message
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import OTHER, Identification, shock_positions
from pvar.posterior.forecasts.conditions.kinds import driving_of, listed
from pvar.posterior.forecasts.forecasting import Shared
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, Given
from pvar.posterior.results import design_of
from pvar.posterior.sample import Sample
from pvar.posterior.structural import Cholesky
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import split_names
from pvar.workflow.inputs.identification import (
    Remembered,
    choose_identification,
    how_identified,
    shock_names,
)
from pvar.workflow.stand_ins import AnyRotation


@dataclass(frozen=True)
class Driving:
    """The shocks that alone may meet the conditions. Without `names`, all that are identified.

    A table that names shocks of its own has those. If there are no conditions, the names are
    `of_assumptions`. With `all_by_default`, conditions that no names are given for have all shocks.
    """

    identification: Identification
    names: list[str] | None
    of_assumptions: bool = False
    all_by_default: bool = False

    @classmethod
    def prepare(
        cls,
        idata: InferenceData,
        asked: settings.Forecasting,
        identifying: settings.Identifying,
        given: Given,
    ) -> Self | None:
        """Check the arguments against a fit or its stand-in. An ordinary forecast has none."""
        flags = identifying.typed.among(["driving", *settings.names_in(settings.Identifying)])
        if not (flags or asked.driving or given.names_shocks):
            return None
        if asked.conditions is None and asked.assumptions is None:
            raise ValueError(
                Message("A scenario with {} needs {conditions} for its shocks to meet.", flags)
            )
        design = design_of(idata)
        identification = choose_identification(identifying, design.variables)
        identification.require_orthogonal("some cannot move while the others stay as they are")
        known = shock_names(identification, idata)
        names = split_names(asked.driving, known or []) if asked.driving else None
        for each in (names, *_named_by(given)):
            if each and known:
                argument = Message("{driving}") if each is names else "driving"
                shock_positions(argument, each, [*known, OTHER], design)
        return cls(identification, names, asked.conditions is None)

    def drivers(
        self, sample: Sample, given: Given, seed: int | None, shared: Shared | None = None
    ) -> Drivers | None:
        """Identify a fit's shocks, as ``pvar irf`` does with the same seed.

        Any resampling applies to every forecast, so that all pair draw by draw.
        """
        identification, key = self.identification, repr(self.identification)
        if shared is not None:
            identification = shared.setdefault(key, Remembered(identification))
        given = replace(given, conditions=None) if self.of_assumptions else given
        found = Drivers.of(sample, given, identification, self.names, seed or 0, True)
        if found and self.all_by_default and self.names is None:
            return replace(found, of_conditions=ALL)
        return found

    def for_stand_in(self, stand_in: InferenceData, given: Given) -> Self:
        """Return the same with shocks that a stand-in can have. Only a recursive order stays."""
        if isinstance(self.identification, Cholesky):
            return self
        known = shock_names(self.identification, stand_in)
        if known is None:  # factors are named by the fit
            named = [x for each in (self.names, *_named_by(given)) for x in each or ()]
            size = len(Sample(stand_in).shocked)
            known = [x for x in dict.fromkeys(named) if x != OTHER]
            known = (known if self.names else known + [f"({i})" for i in range(size)])[:size]
        return replace(self, identification=AnyRotation(known))

    def in_words(self, attrs: dict[str, Any], noun: str | None = None) -> list[str]:
        """Say how unusual the shocks are that the forecast needed."""
        lines = how_identified(self.identification, attrs)
        noun = noun or ("assumptions" if self.of_assumptions else "conditions")
        lines.append(
            f"Driven by: {attrs['driving']}. The {noun} need shocks of "
            f"{attrs['shock_distance']:.3g} standard deviations in all."
        )
        by_group = (
            np.atleast_1d(attrs.get(f"group_{x}", [])) for x in ("series", "driving", "distance")
        )
        lines += [
            f"For {series}, by {shocks}: {distance:.3g} standard deviations."
            for series, shocks, distance in zip(*by_group, strict=True)
        ]
        if attrs["shock_distance"]:
            lines.append(
                f"The largest single shock is {attrs['largest_shock']:.3g} standard deviations, in "
                f"{attrs['largest_shock_date']} ({attrs['largest_shock_name']})."
            )
        return lines


def _named_by(given: Given) -> list[tuple[str, ...] | None]:
    return [driving_of(each) for each in listed(given.assumptions) + listed(given.conditions)]
