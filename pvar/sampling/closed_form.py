"""Models whose draws are independent, and need no chain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pvar.core.threads import single_thread
from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.priors.user_variables import UserVariables
from pvar.data.estimation.design import Design
from pvar.posterior.scratch import Scratch, for_xarray

# A step of pvar's, or the names of variables that are left to PyMC's own.
Step = GibbsStep | UserVariables

DIMS = {
    "coef": ("equation", "regressor"),
    "covariance": ("equation", "equation_"),
    "tightness": (),
}
_ELEMENTS_PER_BATCH = 2**18


@dataclass(frozen=True)
class ClosedForm:
    """A posterior that a prior has solved together with a constant covariance.

    Attributes
    ----------
    draw
        Takes a generator and a count, and returns that many draws of the stored variables. It is
        None if the solution holds only given other variables, so that the model needs a chain.
    declare
        Declares the whole model in the current PyMC model, and returns its steps.
    constants
        What the solution adds to `constant_data`.
    declare_briefly
        Does as `declare` with fewer latent variables, for a fit that is to store none of them.
    """

    draw: Callable[[np.random.Generator, int], Point] | None
    declare: Callable[[], list[Step]]
    constants: xr.Dataset
    declare_briefly: Callable[[], list[Step]] | None = None

    def sample(
        self, design: Design, chains: int, draws: int, rng: np.random.Generator, scratch: Scratch
    ) -> xr.Dataset:
        """Return the posterior group, drawn in batches that bound the working memory.

        Every batch is whole, so a longer run begins with the draws of a shorter one.
        """
        assert self.draw is not None
        size = int(
            np.clip(_ELEMENTS_PER_BATCH // (design.n_series * len(design.regressors)), 1, 250)
        )
        arrays: Point = {}
        with single_thread():
            for chain, chain_rng in enumerate(rng.spawn(chains)):
                for start in range(0, draws, size):
                    for name, values in self.draw(chain_rng, size).items():
                        if name not in arrays:
                            arrays[name] = scratch.empty((chains, draws, *values.shape[1:]))
                        arrays[name][chain, start : start + size] = values[: draws - start]
        labels = {dim: design.coords()[dim] for dims in DIMS.values() for dim in dims}
        return xr.Dataset(
            {name: (("chain", "draw", *DIMS[name]), for_xarray(x)) for name, x in arrays.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws), **labels},
        )
