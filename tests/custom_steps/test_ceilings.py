"""The draw of shadow rates, against rejection sampling and a filter on a grid."""

import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.custom_steps import ImputationStep
from pvar.custom_steps.layers.ceilings import rebound
from pvar.custom_steps.layers.imputation import Completion
from tests.support.fitting import noise, quick_fit
from tests.support.independent import shadows
from tests.support.independent.shadows import COEF, COVARIANCE
from tests.support.monte_carlo import LIMIT, assert_mean, assert_same_law, chain_mean

NAN = float("nan")


def test_a_move_keeps_a_truncated_normal_law():
    rng = np.random.default_rng(0)
    root = np.linalg.cholesky(0.3 + 0.7 * np.eye(4))
    slopes, limits = root[:3].T, np.array([-0.5, 0.4, -0.2])
    standard = rng.standard_normal((40_000, 4))
    before = standard[(standard @ slopes <= limits).all(axis=1)]
    noises = rng.standard_normal(before.shape)
    moves = zip(before, noises, strict=True)
    after = np.array([z + rebound(slopes, -x, z, limits - x @ slopes) for x, z in moves])
    assert (after @ slopes <= limits).all()
    assert_mean(np.c_[after - before, after**2 - before**2], 0.0)
    assert abs(np.corrcoef(before[:, 0], after[:, 0])[0, 1]) < 0.5


class Known:
    """The `System` of the VAR with known parameters, whose slopes may differ by date."""

    def __init__(self, completion, coefs):
        self.completion, self.coefs = completion, coefs

    def coefficients_by_date(self, point):
        return np.ascontiguousarray(self.coefs.mT)

    def residuals(self, point):
        fitted = np.einsum("tij,jt->it", self.coefs, self.completion.regressors(point))
        return np.ascontiguousarray(self.completion.targets(point) - fitted)

    def precision(self, point):
        root = np.tile(np.linalg.cholesky(COVARIANCE), (len(self.coefs), 1, 1))
        return pvar.extending.precision_of(self.completion.design, root=root)


def drawn_levels(table, code, coefs, sweeps):
    """Return the step's draws of the rate's level and of gdp, over (draw, row, series)."""
    var = shadows.model(pvar.Normal(), standardize=False, missing=pvar.Imputed())
    with var.build(table, codes={"gdp": 1, "rate": code}) as declared:
        completion = Completion(declared.pvar.design)
        step = ImputationStep(completion, Known(completion, coefs))
    step.rng, point = np.random.default_rng(1), completion.holding(0.0 * completion.series)
    values = np.empty((sweeps, len(table) + 1 - code, 2))
    for draw in values:
        point = step.draw(point)
        draw[...] = completion.values(point).T
    if code == 2:
        values[..., 1] = table["rate"].iloc[0] + values[..., 1].cumsum(axis=1)
    return values[100:]


def by_rejection(table, code, coefs, n):
    """Condition the dense normal law of the table on what is known, and reject the rest."""
    data = table.assign(rate=table["rate"].diff() if code == 2 else table["rate"]).values[
        code - 1 :
    ]
    size = 2 * len(coefs)
    system, constant = np.eye(size), coefs[:, :, 2].flatten()
    constant[:2] += coefs[0, :, :2] @ data[0]
    for t in range(1, len(coefs)):
        system[2 * t : 2 * t + 2, 2 * t - 2 : 2 * t] = -coefs[t, :, :2]
    mixing, start = np.linalg.inv(system), np.zeros(size)
    if code == 2:
        mixing[1::2], start[1::2] = mixing[1::2].cumsum(axis=0), table["rate"].iloc[1]
    mean = start + mixing @ constant
    covariance = mixing @ np.kron(np.eye(len(coefs)), COVARIANCE) @ mixing.T
    values = table.values[code:].ravel()
    censored = (values <= shadows.LIMIT) & (np.arange(size) % 2 == 1)
    free = censored | np.isnan(values)
    gain = np.linalg.solve(covariance[~free][:, ~free], covariance[~free][:, free]).T
    draws = np.random.default_rng(2).multivariate_normal(
        mean[free] + gain @ (values - mean)[~free],
        covariance[free][:, free] - gain @ covariance[~free][:, free],
        n,
    )
    return draws[(draws[:, censored[free]] <= shadows.LIMIT).all(axis=1)], free


@pytest.mark.slow
@pytest.mark.parametrize("code", [1, 2])
def test_spells_beside_other_gaps_have_the_law_of_rejection_sampling(code):
    table = shadows.levels([0.1, 0.25, NAN, 0.0, 0.9, 0.6, 0.2, 0.1, NAN])
    table.iloc[13, 0] = NAN
    coefs = COEF * np.linspace(0.6, 1.2, len(table) - code)[:, None, None]
    expected, free = by_rejection(table, code, coefs, 200_000)
    drawn = drawn_levels(table, code, coefs, 2500)[:, 1:]
    assert_same_law(drawn.reshape(1, len(drawn), -1)[..., free], expected[None, :5000])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.gdp. moves by")
@pytest.mark.parametrize("code", [1, 2])
def test_a_long_spell_has_the_law_of_a_filter_on_a_grid_and_mixes_at_once(code):
    """The shadow is an AR(1) or a random walk on its own, whose mean lies above the bound."""
    length, slope, const = 60, 0.9 if code == 1 else 0.0, 0.1
    table = shadows.levels([0.1] * length + [0.7]).assign(gdp=lambda x: 1e-9 * x["gdp"])
    coefs = np.tile([[0.0, 0.0, 0.0], [0.0, slope, const]], (len(table) - code, 1, 1))
    drawn = drawn_levels(table, code, coefs, 3000)[None, :, -length - 1 : -1, 1]

    grid = shadows.LIMIT - 0.02 * (np.arange(1000) + 0.5)
    sd = np.linalg.inv(COVARIANCE)[1, 1] ** -0.5  # given that gdp's errors are zero

    def density(before, after):
        return stats.norm.pdf(after, const + (slope if code == 1 else 1.0) * before, sd)

    kernel = density(grid[:, None], grid)
    ahead, back = [density(table["rate"].iloc[11], grid)], [density(grid, 0.7)]
    for _ in range(length - 1):
        ahead.append(ahead[-1] @ kernel)
        back.append(kernel @ back[-1])
    weights = np.array(ahead) * back[::-1]
    for power in (1, 2):
        mean, error = chain_mean(drawn**power)
        exact = weights @ grid**power / weights.sum(axis=1)
        np.testing.assert_array_less(np.abs(mean - exact), LIMIT * error)
    assert (chain_mean(drawn)[1] < 2.0 * drawn.std(axis=(0, 1)) / np.sqrt(drawn.shape[1])).all()


@pytest.mark.slow
def test_the_step_for_long_gaps_keeps_the_posterior(monkeypatch):
    table = noise(20, 5).rename(columns={"s4": "rate"})
    table["rate"] = np.where(np.arange(20) // 6 == 2, 0.0, 0.5 + table["rate"].abs())
    steps = [type(step).__name__ for step in shadows.model().build(table).pvar.steps]
    assert "LongGapStep" in steps
    with_it = quick_fit(shadows.model(), table, draws=3000)
    monkeypatch.setattr(pvar.custom_steps.LongGapStep, "draw", lambda *_: {})
    without = quick_fit(shadows.model(), table, draws=3000)
    assert_same_law(*(pvar.shadow_rates(x).values[:, :, 12:18, 0] for x in (with_it, without)))


@pytest.mark.slow
def test_nuts_finds_the_same_posterior_from_the_declared_density():
    found = pvar.extending.check(pvar.LowerBound({"rate": 0.25}))
    assert found["NUTS"].startswith("passed")
