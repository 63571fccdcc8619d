"""The structural scenario of ``pvar forecast``."""

from dataclasses import dataclass
from typing import Any, Self

from pvar.cli import options
from pvar.cli.printing import say
from pvar.core import checks
from pvar.posterior.dynamics.shocks import OTHER, Identification
from pvar.posterior.forecasts.conditions.driving import Scenario
from pvar.posterior.sample import Sample, design_of
from pvar.workflow.arguments.parsing import split_names
from pvar.workflow.inputs.identification import (
    choose_identification,
    say_how_identified,
    shock_names,
)


@dataclass(frozen=True)
class Driving:
    """The shocks that alone may meet the conditions. Without `names`, all that are identified."""

    identification: Identification
    names: list[str] | None

    @classmethod
    def prepare(cls, idata: Any, asked: options.Asking, given: options.Identifying) -> Self | None:
        """Check the options against a fit or its stand-in. An ordinary forecast has none."""
        if not (flags := given.typed.among(["driving", *options.names_in(options.Identifying)])):
            return None
        if asked.conditions is None:
            raise ValueError(f"A scenario with {flags} needs --conditions for its shocks to meet.")
        identification = choose_identification(given, design_of(idata).variables)
        identification.require_orthogonal("some cannot move while the others stay as they are")
        known = shock_names(identification, idata)
        names = asked.driving and split_names(asked.driving, known or [])
        if names and known:
            checks.positions("--driving", names, [*known, OTHER])
        return cls(identification, names)

    def scenario(self, sample: Sample, conditions: Any, seed: int | None) -> Scenario | None:
        """Identify a fit's shocks, as ``pvar irf`` does with the same seed."""
        return Scenario.of(sample, conditions, self.identification, self.names, seed or 0)

    def describe(self, attrs: dict[str, Any]) -> None:
        """Say how unusual the shocks are that the forecast needed."""
        say_how_identified(self.identification, attrs)
        say(
            f"Driven by: {attrs['driving']}. The conditions need shocks of "
            f"{attrs['shock_distance']:.3g} standard deviations in all."
        )
        if attrs["shock_distance"]:
            say(
                f"The largest single shock is {attrs['largest_shock']:.3g} standard deviations, in "
                f"{attrs['largest_shock_date']} ({attrs['largest_shock_name']})."
            )
