"""Outliers drive the units and the priors' scales of no model that allows for them."""

import numpy as np
import pytest

import pvar
from pvar.data.estimation import typical
from pvar.data.estimation.record import from_dataset, to_dataset
from tests.support.fitting import noise

TAILS = pvar.FactorSV(volatility=pvar.SV(tails=pvar.StudentT()))
SCALING = pvar.ConstantCovariance(pvar.PandemicScaling())
CLEAN = noise(170, 3)
CLEAN["s1"] = CLEAN["s1"].cumsum()
CLEAN.iloc[:20, 2] = np.nan
WILD = CLEAN.copy()
WILD.loc["2020Q2":"2020Q3"] += np.c_[[-90.0, 70.0]]


def design_of(errors, data):
    return pvar.VAR(2, pvar.Minnesota(own_mean=1), errors, missing=pvar.Imputed()).design(data)


def sizes(design):
    return (
        np.array([np.ones(3), typical.spread(design), np.sqrt(typical.ar_variances(design, 2))])
        * design.scale
    )


@pytest.mark.parametrize("errors", [TAILS, SCALING], ids=["tails", "scaling"])
def test_outliers_leave_the_units_and_scales_alone(errors):
    clean, wild = design_of(errors, CLEAN), design_of(errors, WILD)
    np.testing.assert_allclose(sizes(wild), sizes(clean), rtol=0.03)
    assert (np.abs(wild.center - clean.center) < 0.05 * clean.scale).all()
    assert np.abs(typical.calm_rows(wild)[0]).max() < 0.1 * np.abs(wild.rows()[0]).max()
    np.testing.assert_array_equal(sizes(from_dataset(to_dataset(wild))), sizes(wild))


def test_other_models_count_every_value():
    design = design_of(pvar.FactorSV(), WILD)
    np.testing.assert_allclose(design.scale, WILD.std())
    np.testing.assert_array_equal(typical.calm_rows(design)[1], design.rows()[1])
    with pytest.raises(ValueError, match="not that of the call"):
        design_of(TAILS, design)


def test_the_rare_changes_of_a_rate_are_no_outliers():
    data = CLEAN.assign(s0=np.repeat(np.arange(10) % 3, 17))
    assert design_of(TAILS, data).scale[0] == pytest.approx(data["s0"].std())
