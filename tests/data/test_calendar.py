import numpy as np
import pandas as pd
import pytest

from pvar.data.estimation.preparation import prepare_design
from pvar.data.estimation.record import from_dataset, to_dataset
from pvar.dates.calendar import following
from tests.support.fitting import noise


@pytest.mark.parametrize(
    ("index", "next_label"),
    [
        (pd.period_range("2000Q1", periods=12, freq="Q-MAR"), "2003Q1"),
        (pd.date_range("2000-03-31", periods=12, freq="QE"), "2003Q1"),
        (pd.date_range("2000-03-01", periods=12, freq="3MS"), "2003Q1"),
        (pd.date_range("2000-01-01", periods=12, freq="MS", tz="UTC"), "2001-01"),
        (pd.date_range("2000-01-01", periods=12, freq="YS"), "2012"),
        (pd.date_range("2000-01-07", periods=12, freq="W-FRI"), "2000-03-25/2000-03-31"),
        (pd.date_range("2000-01-01", periods=12, freq="D"), "2000-01-13"),
        (pd.RangeIndex(1990, 2002), "2002"),
        (pd.Index([f"row {row}" for row in range(12)]), "12"),
    ],
)
def test_dates_survive_storage_and_extend(index, next_label):
    design = prepare_design(noise(12, 2).set_axis(index), 1, True, True)
    restored = from_dataset(to_dataset(design))
    assert restored.data.index.equals(design.data.index)
    assert str(following(restored.data.index, 1)[0]) == next_label


def test_an_array_gets_names_and_its_lags_line_up():
    values = np.arange(20.0).reshape(10, 2) ** 2
    design = prepare_design(values, 2, intercept=True, standardize=False)
    assert design.regressor_names == ["y1.L1", "y2.L1", "y1.L2", "y2.L2", "const"]
    np.testing.assert_array_equal(design.targets[:, 0], values[2])
    np.testing.assert_array_equal(design.regressors[:, 0], [*values[1], *values[0], 1])


def test_irregular_dates_are_refused():
    with pytest.raises(ValueError, match="not annual, quarterly"):
        prepare_design(
            noise(12, 1).set_axis(pd.date_range("2000", periods=12, freq="10D")), 1, True, True
        )
