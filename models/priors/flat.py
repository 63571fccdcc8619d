"""The flat prior, whose posterior is centred on least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.custom_steps.closed_forms.flat import FlatPosterior, FlatStep
from pvar.data.estimation.design import Design, TooFewRows
from pvar.data.estimation.magnitudes import lag_sizes, widening
from pvar.display.formulas import Place
from pvar.display.markup import squared
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.covariance import observe_constant
from pvar.models.declaration.likelihood import add_pairs, with_lower
from pvar.models.declaration.parts import Drift, Errors, Prior, require_own_drift_prior
from pvar.models.declaration.series import declare_series
from pvar.sampling.closed_form import ClosedForm, Step

_NEARLY_FLAT_SD = 1000.0


@dataclass(frozen=True)
class Flat(Prior):
    """No shrinkage: the posterior mean of the coefficients is their least-squares estimate.

    With a constant covariance and no drift, the covariance has Jeffreys' prior, draws are
    independent, and `constant_data["analytic_mean"]` holds the estimate. The prior is improper, so
    it cannot be sampled from. With other parts, gaps, scaling or `prior_rows`, N(0, 1000^2) stands
    in for it, on the intercept and exogenous coefficients too, and wider where the data's units
    call for that.
    """

    general: ClassVar[bool] = False
    own_mean: ClassVar[None] = None  # it is centred nowhere
    unshrunk_sd: ClassVar[float] = _NEARLY_FLAT_SD
    keeps_every_row: ClassVar[bool] = True  # as least squares does

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        jeffreys = r"$p(A, c, \Sigma) \propto \lvert \Sigma \rvert^{-(m + 1) / 2}$ for $m$ series"
        if place.closed_form:
            return [jeffreys]
        return [
            rf"$a_{{ijl}} \sim N(0, {squared(_NEARLY_FLAT_SD)})$, or wider if the units need it",
            f"Where the model needs no chain, the whole prior is instead {jeffreys}",
        ]

    def check_parts(self, errors: Errors, drift: Drift | None) -> None:
        """Refuse drift that has no prior of its own."""
        require_own_drift_prior(self, drift)

    def check_design(self, design: Design) -> None:
        """Refuse a sample on which least squares does not exist."""
        missing = len(design.regressor_names) + design.n_series + 2 - design.included.sum()
        if missing > 0:
            raise TooFewRows(
                f"The data have {len(design.data)} rows, and a flat prior on {design.n_series} "
                f"series with lags={design.lags} needs at least {len(design.data) + missing}. Use "
                "a longer sample, fewer lags or series, or a prior that shrinks."
            )

    def has_closed_form(self, errors: Errors, drift: Drift | None) -> bool:
        """Tell whether the covariance and the coefficients are constant, and unshrunk."""
        return drift is None and errors.constant and errors.rows() == 1

    def closed_form(self, design: Design, errors: Errors, drift: Drift | None) -> ClosedForm | None:
        """Return the normal-inverse-Wishart posterior, where the other parts allow it."""
        changing = design.gaps or design.means or errors.date_scales(design)
        if changing or not self.has_closed_form(errors, drift):
            return None
        _require_distinct_exog(design)
        posterior = FlatPosterior(*design.rows())
        labels = {"equation": design.variables, "regressor": design.regressor_names}
        constants = xr.Dataset({"analytic_mean": (tuple(labels), posterior.mean)}, labels)
        return ClosedForm(posterior.draw, partial(_declare, design, posterior), constants)

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare coefficients that are as good as flat."""
        for block in blocks:
            block.normal(_NEARLY_FLAT_SD * widening(block.pick(lag_sizes(block.design))))
        return []


def _require_distinct_exog(design: Design) -> None:
    unlagged = design.rows()[1][:, design.n_lagged :]
    unlagged = unlagged / np.maximum(np.linalg.norm(unlagged, axis=0), 1e-300)
    if unlagged.size and np.linalg.matrix_rank(unlagged, tol=1e-10) < unlagged.shape[1]:
        raise ValueError(
            "Least squares has no unique solution: a column of exog is an exact combination of the "
            "others and a constant. Drop one. To keep a full set of seasonal dummies, set "
            "intercept=False."
        )


def _declare(design: Design, posterior: FlatPosterior) -> list[Step]:
    coef = pm.Flat("coef", dims=("equation", "regressor"))
    log_diagonal = pm.Flat("root_log_diagonal", dims="equation")
    root = pt.diag(pt.exp(log_diagonal))
    if design.n_series > 1:
        root = with_lower(root, pm.Flat("root_lower", dims=add_pairs(design)), design)
    # |Sigma|^(-(m + 1) / 2), times the Jacobian from its Cholesky factor.
    pm.Potential("jeffreys", -(np.arange(design.n_series) * log_diagonal).sum())
    observe_constant(design, declare_series(design).mean_under(coef), root)
    return [FlatStep(posterior)]
