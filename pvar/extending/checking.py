"""Holding a part to the contract."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import Specification, held_in
from pvar.extending.outcomes import NotApplicable
from pvar.extending.posteriors import check_against_nuts, check_halves, check_joint
from pvar.extending.round_trip import check_identification, check_round_trip
from pvar.models.declaration.parts import Part
from pvar.models.errors.variance_break import VarianceBreak
from pvar.models.layers.identities import Identities
from pvar.models.priors.normal import Normal
from pvar.models.var import VAR
from pvar.posterior.dynamics.shocks import Identification

_HOST = VAR(1, Normal(0.3))
_ROWS = 26


def check(
    part: Specification,
    data: pd.DataFrame | None = None,
    *,
    nuts: bool = True,
    random_seed: int = 0,
) -> dict[str, str]:
    """Try a part in a small VAR, and raise `CheckFailed` if it breaks the contract.

    - halves: the posterior half's covariance is the inverse of the steps' precision.
    - round trip: a fit resumes, is saved and loaded, forecasts, responds and is diagnosed.
    - joint distribution: a sweep keeps the joint law of parameters and data (Geweke, 2004).
    - NUTS: it finds the same posterior from the declared density, if that is smooth.

    The last two allow 4.5 Monte Carlo standard errors, so a right part fails with under one seed
    in a hundred. Of errors that have a `first_stage`, the joint test judges that stage. An
    identification is only asked for uncorrelated shocks of variance one, under a constant
    covariance or, if its `check_errors` refuses that, under a `VarianceBreak`.

    Parameters
    ----------
    part
        Anything that `VAR` takes, a whole `VAR`, or an identification.
    data
        A short table. By default three simulated quarterly series, as the part's `example_data`
        changes them.
    nuts
        Whether to compare with NUTS, which takes a minute or two. The rest takes seconds.
    random_seed
        The seed of all checks.

    Returns
    -------
    dict
        For each check, what it found, or why it does not apply.
    """
    seed = checks.whole_number("random_seed", random_seed, 0)
    model = _hosting(part)
    data = _example_data(model) if data is None else data
    tests = {"halves": check_halves, "round trip": check_round_trip}
    tests["joint distribution"] = check_joint
    if checks.flag("nuts", nuts):
        tests["NUTS"] = check_against_nuts
    found = {}
    with _quietly():
        if isinstance(part, Identification):
            return {"shocks": f"passed: {check_identification(part, model, data, seed)}"}
        for name, test in tests.items():
            try:
                found[name] = f"passed: {test(model, data, seed)}"
            except NotApplicable as reason:
                found[name] = f"not applicable: {reason}"
    return found


def _hosting(part: Specification) -> VAR:
    if isinstance(part, VAR):
        return part
    if isinstance(part, Identification):
        try:
            part.check_errors(_HOST.errors.posterior_half)
        except ValueError:
            return replace(_HOST, errors=VarianceBreak("1993Q1"))
        return _HOST
    for field in fields(VAR):
        if (kind := field.metadata.get("kind")) and isinstance(part, kind):
            return replace(_HOST, **{field.name: part})
    raise TypeError(
        f"check takes a part of a VAR, a VAR or an identification, not {part!r}. Pass an instance, "
        "such as pvar.FactorSV()."
    )


def _example_data(model: VAR) -> pd.DataFrame:
    """Return persistent series whose errors are correlated, as the model's parts want them."""
    root = np.linalg.cholesky(0.5 + 0.5 * np.eye(3))
    errors = np.random.default_rng(0).normal(size=(_ROWS + 1, 3)) @ root.T
    index = pd.period_range("1990Q1", periods=_ROWS, freq="Q")
    data = pd.DataFrame(errors[1:] + 0.5 * errors[:-1], index, ["a", "b", "c"])
    if model.identities:
        data = Identities().example_data(data)
    for part in held_in(model):
        if isinstance(part, Part):
            data = part.example_data(data)
    return data


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep back what is said of such short samples and chains."""
    logger = logging.getLogger("pvar")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    finally:
        logger.setLevel(level)
