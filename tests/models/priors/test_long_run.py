"""The long-run prior and given variances, against the formulas of their paper."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import multigammaln

import pvar
from tests.support.fitting import noise, quick_fit

DATA = (noise(60, 3).cumsum() + np.array([50, 45, 20])).set_axis(["Y", "C", "I"], axis=1)
H = np.array([[1, 1, 1], [-1, 1, 0], [-1, 0, 1]])
SUMS, VARIANCES = ["Y + C + I", "C - Y", "I - Y"], {"Y": 0.5, "C": 2.0, "I": 1.5}


def evidence(data=DATA, standardize=False, **settings):
    settings = {"own_mean": 1, "intercept_variance": 1e7, "variances": VARIANCES} | settings
    prior = pvar.ConjugateMinnesota(0.2, **settings)
    return pvar.VAR(2, prior, standardize=standardize).log_marginal_likelihood(data)


def literal_evidence(y, x):
    """The marginal likelihood of Giannone, Lenza and Primiceri (2015), in their appendix."""
    psi, rows = np.array(list(VARIANCES.values())), len(y)
    omega, mean = np.r_[0.04 / psi, 0.01 / psi, 1e7], np.eye(7, 3)
    precision = x.T @ x + np.diag(1 / omega)
    shift = np.linalg.solve(precision, x.T @ (y - x @ mean))
    errors = y - x @ (mean + shift)
    scale = np.diag(psi) + errors.T @ errors + shift.T @ (shift / omega[:, None])
    constant = multigammaln((rows + 5) / 2, 3) - multigammaln(2.5, 3) - 1.5 * rows * np.log(np.pi)
    spread = 1.5 * (np.log(omega).sum() + np.linalg.slogdet(precision)[1])
    return (
        constant + 2.5 * np.log(psi).sum() - spread - (rows + 5) / 2 * np.linalg.slogdet(scale)[1]
    )


def test_the_marginal_likelihood_is_the_papers():
    values, phi = DATA.to_numpy(), np.array([1.0, 0.3, 2.0])
    y, x = values[2:], np.c_[values[1:-1], values[:-2], np.ones(58)]
    assert evidence() == pytest.approx(literal_evidence(y, x), abs=1e-6)
    start, inverse = values[:2].mean(axis=0), np.linalg.inv(H)
    rows = np.array([H[i] @ start / phi[i] * inverse[:, i] for i in range(3)])
    lagged = np.c_[rows, rows, np.zeros(3)]
    expected = literal_evidence(np.r_[y, rows], np.r_[x, lagged]) - literal_evidence(rows, lagged)
    assert evidence(long_run=H, long_run_tightness=phi) == pytest.approx(expected, abs=1e-6)
    by_name = {"C - Y": 0.3, "I - Y": 2}
    assert evidence(long_run=SUMS, long_run_tightness=by_name) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "relations",
    [
        SUMS[::-1],
        ["2 * Y + 2*C+2.0 * I", "-C + Y", "I-Y"],
        pd.DataFrame(H, columns=DATA.columns)[["I", "Y", "C"]],
        {"trend": {"Y": 1, "C": 1, "I": 1}, "saving": {"C": 1, "Y": -1}, "investing": "I - Y"},
        H.tolist(),
    ],
)
def test_every_form_of_the_relations_is_the_same_prior(relations):
    assert evidence(long_run=relations) == pytest.approx(evidence(long_run=H), abs=1e-6)
    prior = pvar.ConjugateMinnesota(long_run=relations, long_run_tightness=[1, 2, 3])
    assert pvar.ConjugateMinnesota.from_dict(prior.to_dict()) == prior
    assert hash(eval(repr(prior), {"ConjugateMinnesota": pvar.ConjugateMinnesota})) == hash(prior)


def test_series_by_themselves_have_the_sum_of_coefficients():
    expected = evidence(sum_of_coefficients=0.5)
    for relations in (np.eye(3), ["C"]):
        assert evidence(long_run=relations, long_run_tightness=0.5) == pytest.approx(expected)


def test_relations_and_variances_are_in_the_units_of_the_data():
    assert evidence(standardize="scale", long_run=H) == pytest.approx(evidence(long_run=H))
    gains = [evidence(standardize=x, long_run=H) - evidence(standardize=x) for x in (True, False)]
    assert gains[0] == pytest.approx(gains[1], abs=0.01)


def test_ar1_variances_are_those_of_the_fitted_rows():
    rows = DATA[2:]
    squares = {x: np.polyfit(rows[x][:-1], rows[x][1:], 1, full=True)[1][0] for x in rows}
    variances = {name: value / (len(rows) - 3) for name, value in squares.items()}
    assert evidence(variances="ar1") == pytest.approx(evidence(variances=variances))


def test_a_tight_relation_corrects_no_errors_even_with_gaps():
    prior = pvar.ConjugateMinnesota(long_run=SUMS, long_run_tightness={"Y + C + I": 1e-4})
    data = DATA.copy()
    data.iloc[20, 0] = np.nan
    fit = quick_fit(pvar.VAR(1, prior, missing=pvar.Imputed()), data, draws=5, tune=5)
    pulls = (pvar.coefficients(fit).values[..., :3] - np.eye(3)) @ np.linalg.inv(H)
    assert np.abs(pulls[..., 0]).max() < 1e-4 < np.abs(pulls[..., 1:]).mean()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"long_run": ["C - Y", "I - Y", "C - I"]}, "'C - I' follows from 'C - Y' and 'I - Y'"),
        ({"long_run": ["C - Y", "C - Y"]}, "singular: the relation 'C - Y' follows"),
        ({"long_run": SUMS[1:]}, "2 relation.s. among the 3 series C, Y, I, so it is singular"),
        ({"long_run": H[[0, 1, 1]]}, "singular: the relation row 3 follows from row 2"),
        ({"long_run": H[1:]}, "must be square"),
        ({"long_run": np.eye(2)}, "a matrix for 2 series, but 3"),
        ({"long_run": ["Y + G", "Y - G"]}, r"long_run\['Y \+ G'\] names 'G'"),
        ({"long_run": ["C / Y"]}, "no sum of series"),
        ({"long_run": "C - Y"}, "must be a list of relations"),
        ({"long_run": SUMS, "long_run_tightness": [1, 2]}, "2 entries for 3 relations"),
        ({"long_run": SUMS, "long_run_tightness": {"C": 2}}, "names 'C'"),
        ({"long_run_tightness": 2}, "no effect without relations"),
        ({"variances": {"G": 1}}, "variances names 'G'"),
        ({"variances": {"Y": 0}}, r"variances\['Y'\] must be above zero"),
        ({"variances": [1, 2, 3]}, "must map series to variances"),
    ],
)
def test_bad_input_is_refused_by_name(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evidence(**settings)


def test_relations_deny_a_steady_state():
    model = pvar.VAR(1, pvar.ConjugateMinnesota(long_run=["s0"]), steady_state=pvar.SteadyState())
    with pytest.raises(ValueError, match="long_run, sum_of_coefficients"):
        model.design(noise(30, 2))
