"""A model that is extended in PyMC, with its fit and its checkpoint."""

import pymc as pm

import pvar

RUN = {"tune": 30, "thin": 1, "chains": 2, "cores": 1, "random_seed": 1}
QUIET = {"progressbar": False, "compute_convergence_checks": False}


def sample(data, draws, checkpoint):
    """Sample a named VAR with a further likelihood, beside a regression and a user's variable."""
    with pm.Model() as model:
        pvar.VAR(1, pvar.Minnesota()).build(data, name="us")
        bias = pm.Normal("bias", 0.0, 0.1)
        pm.Normal("outside", model["us::coef"][0, 0] + bias, 0.2, observed=0.45)
        pvar.regression("beta", data[["gdp", "rate"]], data["inflation"], pvar.Horseshoe())
        return pvar.sample(draws, checkpoint=checkpoint, **RUN, **QUIET)


def write(folder, data):
    folder.mkdir()
    pvar.save(sample(data, 4, folder / "run.db"), folder / "fit.nc")
    (folder / "pymc.txt").write_text(pm.__version__)
