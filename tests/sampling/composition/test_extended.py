"""Extended models against importance weights on the plain posterior, and against NUTS."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pvar
from pvar.extending.nuts import points_from_nuts
from tests.support.fitting import noise, quick_fit
from tests.support.independent.extended import QUIET, assert_matches_weights
from tests.support.monte_carlo import LIMIT, assert_same_law, chain_mean

DATA = noise(40, 2)
DATA["s1"] += 0.5 * DATA["s0"] + 0.4 * DATA["s0"].shift(fill_value=0.0)
GAPPED = DATA.mask(np.isin(np.arange(80).reshape(40, 2), [20, 22, 51]))
AT_BOUND = DATA.clip(lower=-0.8)
SV = pvar.SV(1.0, (10.0, 3.0), 0.2)
NORMAL, RUN = pvar.Normal(0.5), {"tune": 400, "chains": 2}

# The model, its data, and the variable whose first element a belief draws upwards.
CASES = {
    "flat": (pvar.VAR(1, pvar.Flat()), DATA, "coef"),
    "conjugate": (pvar.VAR(1, pvar.ConjugateMinnesota()), DATA, "covariance"),
    "conjugate with drift": (
        pvar.VAR(1, pvar.ConjugateMinnesota(0.3, intercept_variance=1.0), drift=pvar.CommonDrift()),
        DATA[:25],
        "coef",
    ),
    "adaptive with a break": (
        pvar.VAR(1, pvar.AdaptiveMinnesota(), pvar.VarianceBreak("1985Q1")),
        DATA,
        "regime_covariance",
    ),
    "hierarchical": (pvar.VAR(1, pvar.HierarchicalMinnesota()), DATA, "own_tightness"),
    "dirichlet-laplace": (
        pvar.VAR(1, pvar.DirichletLaplace(), pvar.FactorSV(1, volatility=SV)),
        DATA,
        "coef",
    ),
    "r2d2": (pvar.VAR(1, pvar.R2D2(), pvar.CorrelatedSV(True, SV)), DATA, "coef"),
    "volatility": (pvar.VAR(1, NORMAL, pvar.CholeskySV(NORMAL, SV)), DATA, "sv_log_variance"),
    "gaps": (pvar.VAR(1, NORMAL, missing=pvar.Imputed()), GAPPED, "imputed"),
    "conjugate gaps": (
        pvar.VAR(1, pvar.ConjugateMinnesota(), missing=pvar.Imputed()),
        GAPPED,
        "imputed",
    ),
    "bound": (pvar.VAR(1, NORMAL, lower_bound=pvar.LowerBound({"s0": -0.8})), AT_BOUND, "imputed"),
    "moving means": (
        pvar.VAR(1, NORMAL, steady_state=pvar.SteadyState(moving=True)),
        DATA,
        "steady_state",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_belief_reweights_the_plain_posterior(case):
    model, data, name = CASES[case]
    plain = quick_fit(model, data, draws=4000, **RUN).posterior
    first = plain[name].values.reshape(2, 4000, -1)[..., 0]
    belief = stats.norm(first.mean() + first.std(), first.std())
    with model.build(data, name="it") as declared:
        pm.Normal("belief", declared[name].ravel()[0], belief.std(), observed=belief.mean())
        extended = pvar.submodel(pvar.sample(1200, var_names=[], **RUN, **QUIET), "it").posterior

    def compared(posterior):
        arrays = [posterior[each].values for each in ("coef", name)]
        return np.concatenate([x.reshape(*x.shape[:2], -1)[..., :6] for x in arrays], axis=-1)

    assert_matches_weights(compared(extended), compared(plain), belief.logpdf(first))


INSTRUMENT = (DATA["s0"] + 0.7 * noise(40, 1, seed=3)["s0"]).to_numpy()[1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        pvar.VAR(1, pvar.ConjugateMinnesota(intercept_variance=4.0)),
        pvar.VAR(1, pvar.HierarchicalMinnesota(), pvar.CommonSV(SV)),
        pvar.VAR(1, NORMAL, pvar.CholeskySV(NORMAL, SV)),
    ],
    ids=["conjugate", "hierarchical", "cholesky"],
)
def test_an_instruments_equation_gives_the_posterior_of_nuts(model):
    with model.build(DATA) as declared:
        loads = pm.Normal("loads", dims="equation")
        noise_sd = pm.LogNormal("noise_sd")
        pm.Normal("instrument", declared.residuals @ loads, noise_sd, observed=INSTRUMENT)
        ours = pvar.sample(1500, **RUN, **QUIET).posterior
    points = points_from_nuts(declared, 700, 2, seed=1)
    for name in {"loads", "lag_coef", "standard_coef"} & set(ours):
        assert_same_law(ours[name], [[point[name] for point in chain] for chain in points])


@pytest.mark.slow
def test_a_tight_belief_holds_no_other_coefficient_back():
    model = pvar.VAR(2, pvar.ConjugateMinnesota(0.5))
    with model.build(DATA) as declared:
        pm.Normal("belief", declared["coef"][0, 0], 0.005, observed=0.3)
        table = pvar.diagnose(pvar.sample(500, **RUN, **QUIET))
    assert table["ess"].min() > 200


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Casting complex")
def test_a_hard_constraint_without_a_gradient_truncates_the_posterior():
    model = pvar.VAR(1, pvar.Minnesota(0.5))
    plain = quick_fit(model, DATA, draws=4000, **RUN).posterior["coef"].values
    roots = np.abs(np.linalg.eigvals(plain[..., :2])).max(axis=-1)
    least = np.quantile(roots, 0.7)  # which the starting point does not meet
    with model.build(DATA) as declared:
        root = pt.abs(pt.linalg.eig(declared["coef"][:, :2])[0]).max()
        pm.Potential("persistent", pt.switch(root > least, 0.0, -np.inf))
        draws = pvar.sample(1500, **RUN, **QUIET).posterior["coef"].values
    assert np.abs(np.linalg.eigvals(draws[..., :2])).max(axis=-1).min() > least
    assert_matches_weights(draws, plain, np.where(roots > least, 0.0, -np.inf))


@pytest.mark.slow
def test_every_chain_finds_constraints_on_variables_that_nuts_draws():
    with pvar.VAR(1, NORMAL, pvar.FactorSV(0)).build(DATA) as declared:
        shift = pm.Normal("shift", 0.1, 1.0)
        pm.Potential("positive", pt.switch(shift > 0, 0.0, -np.inf))
        pm.Potential("noisy", pt.switch(pt.all(declared["sv_level"] > -0.3), 0.0, -np.inf))
        posterior = pvar.sample(20, tune=50, chains=6, **QUIET).posterior
    assert posterior["shift"].min() > 0
    assert posterior["sv_level"].min() > -0.3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_a_missing_part_of_a_vector_follows_its_observed_part():
    with pvar.VAR(1, pvar.Minnesota()).build(DATA) as declared:
        mean = declared["coef"][:, 0]
        pm.MvNormal("z", mean, cov=[[1.0, 0.95], [0.95, 1.0]], observed=[3.0, np.nan])
        posterior = pvar.sample(500, **RUN, **QUIET).posterior
    first, second = posterior["coef"].values[..., 0].transpose(2, 0, 1)
    mean, error = chain_mean(posterior["z"].values[..., 1] - second - 0.95 * (3.0 - first))
    assert abs(mean) < LIMIT * error < 0.15


@pytest.mark.slow
def test_an_impossible_constraint_is_named():
    with pvar.VAR(1, pvar.Minnesota()).build(DATA) as declared:
        pm.Potential("absurd", pt.switch(declared["coef"][0, 0] > 5, 0.0, -np.inf))
        with pytest.raises(ValueError, match="density of absurd was zero"):
            pvar.sample(5, tune=5, chains=1, **QUIET)


@pytest.mark.slow
def test_a_downstream_variable_is_drawn_from_its_prior_and_changes_no_step():
    with pvar.models.recommended(lags=1).build(DATA) as declared:
        plain = [step.name for step in pvar.steps().methods]
        spread = pm.LogNormal("spread", 0.0, 0.3)
        pm.Normal("next", declared["coef"][0, 0], spread)
        assert [step.name for step in pvar.steps().methods] == [*plain, "forward"]
        posterior = pvar.sample(500, tune=50, chains=2, **QUIET).posterior
    standard = (posterior["next"] - posterior["coef"][..., 0, 0]) / posterior["spread"]
    assert stats.kstest(standard.values.ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(np.log(posterior["spread"].values.ravel()) / 0.3, "norm").pvalue > 1e-3


@pytest.mark.slow
def test_a_discrete_variable_and_bounds_that_follow_a_coefficient():
    model = pvar.VAR(1, pvar.Minnesota(0.5))
    plain = quick_fit(model, DATA, draws=4000, **RUN).posterior["coef"].values
    with model.build(DATA) as declared:
        own = declared["coef"][0, 0]
        near = pm.Uniform("near", own - 0.1, own + 0.1)
        pm.Normal("seen", near + 0.1 * pm.Bernoulli("biased", 0.5), 0.1, observed=0.3)
        draws = pvar.sample(2000, **RUN, **QUIET).posterior["coef"].values
    edges = 0.3 - plain[..., 0, 0, None] - [0.0, 0.1]
    weights = (stats.norm.cdf(edges + 0.1, 0, 0.1) - stats.norm.cdf(edges - 0.1, 0, 0.1)).sum(-1)
    assert_matches_weights(draws, plain, np.log(weights))


@pytest.mark.slow
def test_two_vars_learn_a_shared_mean():
    with pm.Model() as joint:
        mean = pm.Normal("mean", 0.0, 0.5, shape=(2, 2))
        prior = pvar.CustomPrior(lambda block: (mean, pm.LogNormal("spread", -2.0, 0.3)))
        for name, data in {"a": DATA, "b": DATA[::-1].set_axis(DATA.index)[:30]}.items():
            pvar.VAR(1, prior).build(data, name=name)
        ours = pvar.sample(2000, **RUN, **QUIET).posterior
    points = points_from_nuts(joint, 700, 2, seed=1)
    for name in ("mean", "a::lag_coef", "b::lag_coef"):
        assert_same_law(ours[name], [[point[name] for point in chain] for chain in points])


@pytest.mark.slow
@pytest.mark.parametrize("drift", [None, pvar.CommonDrift(), pvar.CommonDrift(None)])
def test_a_returned_mean_gives_the_draws_of_that_own_mean(drift):
    def fit(prior):
        return quick_fit(pvar.VAR(1, prior, drift=drift), DATA, draws=300).posterior["coef"]

    returned = fit(pvar.CustomPrior(lambda block: (0.8 * block.own, 0.05)))
    mean, error = chain_mean(returned - fit(pvar.CustomPrior(lambda _: 0.05, own_mean=0.8)))
    assert (abs(mean) <= LIMIT * np.nan_to_num(error) + 1e-9).all()
    assert returned[..., 0, 0].mean() > 0.6


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pvar.VAR(1, NORMAL, pvar.CorrelatedSV(joint=False)), r"'belief' depends on.*joint=True"),
        (pvar.VAR(1, pvar.AdaptiveMinnesota(joint=False)), r"AdaptiveMinnesota\(joint=True\)"),
    ],
)
def test_what_cannot_be_exact_is_refused(model, message):
    with model.build(DATA) as declared:
        pm.Potential("belief", -declared["coef"].sum())
        with pytest.raises(ValueError, match=message):
            pvar.steps()


def test_a_sparse_prior_is_not_left_to_nuts():
    model = pvar.VAR(1, pvar.DirichletLaplace()).build(DATA)
    with pytest.raises(ValueError, match="'lag_coef' would be left to NUTS"):
        pvar.steps(pm.do(model, {"covariance": np.eye(2)}))
