import numpy as np

import pvar
from pvar.custom_steps import CovarianceStep
from tests.support.fitting import noise
from tests.support.monte_carlo import assert_mean


def test_excluded_dates_add_neither_squares_nor_degrees_of_freedom():
    data = noise(30, 2)
    data.iloc[10:20] *= 50
    model = pvar.VAR(1, pvar.Fixed(), intercept=False, standardize=False)
    declared = model.build(data, exclude=(data.index[10], data.index[19]))
    (step,) = [each for each in declared.pvar.steps if isinstance(each, CovarianceStep)]
    step.rng, point = np.random.default_rng(0), declared.initial_point()
    draws = [step.report(step.draw(point))["covariance"] for _ in range(3000)]
    errors = data.values[np.r_[1:10, 21:30]]
    # IW(df, S) has the mean S / (df - m - 1), and df is m + 2 and one for each date.
    assert_mean(draws, (np.diag(step.prior.sd**2) + errors.T @ errors) / (1 + len(errors)))
