import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.models.priors.sparse import coefficient_variances
from tests.support.fitting import noise

MODEL = pvar.VAR(2, pvar.Normal(), pvar.FactorSV(1))
DATA = noise(30, 3)


def with_value(row, value):
    data = DATA.astype(type(value) if isinstance(value, float) else object)
    data.iloc[row, 1] = value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_value(9, np.nan), "'s1' has no value at 1982Q2. Drop the series, or end .* 1982Q1"),
        (with_value(0, np.nan), "'s1' has no value at 1980Q1.*start the sample at 1980Q2"),
        (with_value(3, np.inf), "'s1' is infinite at 1980Q4"),
        (with_value(3, "n/a"), "'s1' is not numeric: it has 'n/a' at 1980Q4"),
        (DATA.assign(s2=np.nan), "'s2' has no values"),
        (DATA.assign(s2=0.1), "'s2' is constant. Drop"),
        (DATA.assign(when=DATA.index.start_time), "'when' is not numeric.*index"),
        (DATA.set_axis(["a", "b", "a"], axis=1), "'a' names more than one column"),
        (DATA[:5], "5 rows, and lags=2 needs at least 7"),
        (DATA[:0], "empty"),
        (DATA.drop(DATA.index[4]), "1981Q1 is skipped"),
        (pd.concat([DATA[:5], DATA[4:]]), "1981Q1 is repeated"),
        (DATA[::-1], "oldest first"),
        ("data.csv", "must be a DataFrame"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_data_are_refused_by_name(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MODEL.fit(data)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("draws", 0),
        ("draws", 10.5),
        ("tune", -1),
        ("chains", 0),
        ("thin", 0),
        ("cores", 0),
        ("random_seed", -3),
        ("random_seed", "one"),
        ("var_names", ["nothing"]),
    ],
)
def test_bad_arguments_of_fit_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        MODEL.fit(DATA, **{name: value})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pvar.VAR(0, pvar.Normal()), "lags"),
        (lambda: pvar.VAR(True, pvar.Normal()), "lags"),
        (lambda: pvar.VAR(1, pvar.Normal), r"prior must be one of .*pvar\.Normal\(\)"),
        (lambda: pvar.VAR(1, pvar.Normal(), errors=pvar.SV()), "errors must be one of"),
        (lambda: pvar.VAR(1, pvar.Normal(), intercept="no"), "intercept"),
        (lambda: pvar.Normal(0), "sd must be above zero"),
        (lambda: pvar.Normal(np.nan), "sd must be a finite number"),
        (lambda: pvar.DirichletLaplace("global"), "per_equation"),
        (lambda: pvar.FactorSV(-1), "factors"),
        (lambda: pvar.SV(persistence=0.9), "persistence must be a pair"),
        (lambda: pvar.models.dl_factor_sv(lag=2), "no argument 'lag'"),
        (lambda: pvar.VAR(1, pvar.Fixed({"s9": 1})).fit(DATA), "own_mean names 's9'"),
    ],
)
def test_bad_specifications_are_refused_by_name(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_series_that_varies_only_before_the_fitted_rows_is_refused():
    data = noise(40, 2).assign(s1=[5.0] + [0.0] * 39)
    with pytest.raises(ValueError, match="'s1' is constant"):
        pvar.models.dl_factor_sv().design(data)


def test_ssvs_takes_a_series_whose_lags_are_all_zero():
    data = noise(40, 2).assign(s1=[0.0] * 39 + [1.0])
    design = pvar.VAR(2, pvar.SSVS(), standardize="scale").design(data)
    assert (coefficient_variances(design) > 0).all()
