"""A chain as a search drives it: by generators that yield after each sweep."""

from collections.abc import Generator, Iterator, Sequence

from pymc.step_methods.compound import BlockedStep

from pvar.custom_steps.base import Point, Sampler
from pvar.custom_steps.errors.factors import LoadingsStep
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.search.evidence import Gauge, Snapshot
from pvar.custom_steps.search.restarts import Errors
from pvar.custom_steps.workspace import Workspace

STAGE = 12  # sweeps, after which a search looks again


class SearchingChain:
    """A sampler and its point, with the sweeps that are `left` to search in.

    Parameters
    ----------
    sampler, workspace
        The chain.
    step
        Its step for the loadings, which lends its generator.
    sweeps
        The length of the search.
    """

    def __init__(
        self, sampler: Sampler, workspace: Workspace, step: LoadingsStep, sweeps: int
    ) -> None:
        self.sampler, self.workspace, self.rng, self.left = sampler, workspace, step.rng, sweeps
        errors = [getattr(each, "errors", None) for each in sampler.methods]
        first = next(i for i, each in enumerate(errors) if each is step.errors)
        self.coefficient_steps, self.error_steps = sampler.methods[:first], sampler.methods[first:]
        found = (getattr(step, "scales", None) for step in self.coefficient_steps)
        scales = next((each for each in found if isinstance(each, RegressionScales)), None)
        self.gauge = Gauge(step.errors, step.regression.targets, step.loadings_sd, scales)

    def point(self) -> Point:
        """Return where the chain stands. `workspace.update` puts it back there."""
        return dict(self.workspace)

    def errors(self) -> Errors:
        """Return the present errors."""
        gauge = self.gauge
        return Errors(self.point(), gauge.residuals(self.workspace), gauge.errors.noise.included)

    def sweep(self, sweeps: int, steps: Sequence[BlockedStep] | None = None) -> Iterator[None]:
        """Run all steps, or some."""
        for _ in range(sweeps):
            self.sampler.sweep(self.workspace, steps)
            self.left -= 1
            yield

    def stage(self, count: int = 1) -> Generator[None, None, list[Snapshot]]:
        """Run some stages, and return a snapshot of every second sweep."""
        snapshots = []
        for _ in range(count * STAGE // 2):
            yield from self.sweep(2)
            snapshots.append(self.gauge(self.workspace))
        return snapshots
