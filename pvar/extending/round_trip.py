"""The check that a part works with all that users do with a model and its fit."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import cloudpickle
import numpy as np
import pandas as pd

from pvar import posterior
from pvar.extending.outcomes import CheckFailed
from pvar.models.provenance import has_custom_prior
from pvar.models.var import VAR
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.labels import SelectionError
from pvar.posterior.parts.identities import whole_sample

_DRAWS, _HORIZON = 20, 4


def check_round_trip(model: VAR, data: pd.DataFrame, seed: int) -> str:
    """See that a fit resumes, is saved and loaded, and gives every kind of result."""
    if not has_custom_prior(model) and VAR.from_dict(model.to_dict()) != model:
        raise CheckFailed("The part does not come back from to_dict. Give its fields plain values.")
    with TemporaryDirectory() as folder:
        fit = partial(small_fit, data=data, seed=seed)
        checkpoint, whole = Path(folder, "run.db"), fit(model)
        fit(model, draws=_DRAWS // 2, checkpoint=checkpoint)
        resumed = fit(cloudpickle.loads(cloudpickle.dumps(model)), checkpoint=checkpoint)
        if not np.allclose(whole.posterior["coef"], resumed.posterior["coef"]):
            raise CheckFailed(
                "A run that carries on from a checkpoint gives other draws. A step must keep "
                "nothing that changes, and draw only with its `rng`."
            )
        posterior.save(whole, Path(folder, "fit.nc"))
        loaded = posterior.load(Path(folder, "fit.nc"))
    expected = _results(whole, seed)
    for name, values in _results(loaded, seed).items():
        if not np.isfinite(values).all():
            raise CheckFailed(f"{name} gives values that are not finite.")
        if not np.allclose(values, expected[name]):
            raise CheckFailed(f"{name} gives other values after save and load.")
    _require_labels(whole, seed, expected["forecast"])
    if "error_variance" not in posterior.diagnose(loaded).index:
        raise CheckFailed("diagnose cannot compute the error variances.")
    return f"checkpoint, save, load, diagnose, {', '.join(expected)}"


def check_identification(
    identification: Identification, model: VAR, data: pd.DataFrame, seed: int
) -> str:
    """See that a scheme's shocks are uncorrelated if it says so, and add up to the errors."""
    fit = small_fit(model, data, seed)
    impact = posterior.impulse_responses(fit, 0, identification, random_seed=seed)
    if not np.isfinite(impact).all():
        raise CheckFailed("The responses are not finite.")
    if not identification.orthogonal:
        return "the responses are finite"
    covariance = posterior.covariance(fit, outliers=False)
    if "source_draw" in impact.coords:
        covariance = covariance.sel(chain=impact["source_chain"], draw=impact["source_draw"])
    columns = impact.isel(horizon=0).transpose("chain", "draw", "variable", "shock").values
    products = columns.mT @ np.linalg.solve(covariance.values, columns)
    if not np.allclose(products, np.eye(products.shape[-1]), atol=1e-6):
        raise CheckFailed("The shocks are not uncorrelated with a variance of one.")
    return "the shocks are uncorrelated, with a variance of one"


def small_fit(
    model: VAR, data: pd.DataFrame, seed: int, draws: int = _DRAWS, checkpoint: Path | None = None
) -> InferenceData:
    """Return a fit that is long enough to compute results from."""
    return model.fit(
        data,
        draws,
        tune=_DRAWS,
        thin=1,
        chains=2,
        cores=1,
        random_seed=seed,
        progressbar=False,
        checkpoint=checkpoint,
        store_paths=True,
        compute_convergence_checks=False,
    )


def _results(fit: InferenceData, seed: int) -> dict[str, np.ndarray]:
    data = whole_sample(fit).design.data
    coming = pd.DataFrame([data.mean()], data.index[-1:] + 1)
    conditional = posterior.forecast(fit, _HORIZON, conditions=coming.iloc[:, :1], random_seed=seed)
    results = {
        "forecast": _forecast(fit, seed),
        "conditions": conditional.predictions["y"],
        "log_score": posterior.log_score(fit, coming, random_seed=seed),
        "impulse_responses": posterior.impulse_responses(fit, _HORIZON),
        "historical_decomposition": posterior.historical_decomposition(fit)["contribution"],
        "compute_log_likelihood": posterior.compute_log_likelihood(fit).log_likelihood["y"],
    }
    return {name: np.asarray(values) for name, values in results.items()}


def _forecast(fit: InferenceData, seed: int) -> np.ndarray:
    return np.asarray(posterior.forecast(fit, _HORIZON, random_seed=seed).predictions["y"])


def _require_labels(fit: InferenceData, seed: int, expected: np.ndarray) -> None:
    """See that the posterior, with its labels in reverse, is read rightly or not at all."""
    groups = groups_of(fit)
    for dim in sorted(map(str, set(groups["posterior"].dims) - {"chain", "draw"})):
        backwards = groups["posterior"].isel({dim: slice(None, None, -1)})
        try:
            paths = _forecast(make_result(groups | {"posterior": backwards}, fit.attrs), seed)
        except SelectionError:
            continue
        if not np.allclose(paths, expected):
            raise CheckFailed(
                f"Forecasts change if a user reorders the posterior's {dim!r}. Return its labels "
                "from the posterior half's `labels`."
            )
