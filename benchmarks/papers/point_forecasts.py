"""The recursive point forecasts of the two closed-form papers, beside their printed figures."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR as LeastSquares
from statsmodels.tsa.vector_ar.var_model import forecast as iterate

import pvar
from benchmarks import series
from benchmarks.common import parser
from benchmarks.papers.savs_simulation import papers_savs

UNBOUNDED = (1e-8, 1e8)


def savs(panel: pd.DataFrame) -> None:
    """Print the one-step RMSE ratios of the federal funds rate, sparse over not sparse."""
    data = panel.loc["1959Q3":"2018Q4", series.SAVS_SMALL]
    penalties, errors = [0.0, 0.01, 0.1, 0.5, 1.0], []
    for date in data["1990Q1":].index:
        past = data[: date - 1]
        fit = pvar.models.conjugate_savs(sparsify=None).fit(past, chains=1, random_seed=1)
        regressors = np.append(past[:-6:-1], 1.0)
        means = [
            pvar.coefficients(papers_savs(x, 0).apply(fit)).values[0].mean(0) for x in penalties
        ]
        errors.append([data.loc[date, "FEDFUNDS"] - mean[2] @ regressors for mean in means])
    rmse = np.sqrt(np.square(errors).mean(axis=0))
    print(
        "SAVS, FEDFUNDS at", penalties[1:], (rmse[1:] / rmse[0]).round(2), "paper .95 .83 .76 .74"
    )


def weighted_msfe(data: pd.DataFrame, predict: Callable[[pd.DataFrame], np.ndarray]) -> np.ndarray:
    """Return the MSFE of the seven key series at 1 to 4 quarters, weighted by their variances."""
    evaluated = data.loc["1985Q1":, series.ADAPTIVE_7]
    squares = []
    for date in evaluated.index:
        actual = evaluated.reindex(pd.period_range(date, periods=4)).to_numpy()
        squares.append((actual - predict(data[: date - 1])[:, :7]) ** 2 / evaluated.var().values)
    return np.nanmean(squares, axis=0).sum(axis=1)


def adaptive(data: pd.DataFrame, ols_lags: int, paper: str, **settings: tuple) -> None:
    """Print the adaptive prior's weighted MSFE against OLS, iterating from the posterior mean."""
    model = pvar.VAR(5, pvar.AdaptiveMinnesota(own_mean=0.9, joint=False, **settings))

    def from_posterior_mean(past: pd.DataFrame) -> np.ndarray:
        mean = model.fit(past, 1, chains=1).constant_data["analytic_mean"].values
        lags = np.array(np.split(mean[:, :-1], 5, axis=1))
        path = iterate(((past - past.mean()) / past.std()).values, lags, mean[:, -1], 4)
        return past.mean().values + past.std().values * path

    def by_least_squares(past: pd.DataFrame) -> np.ndarray:
        return LeastSquares(past.values).fit(ols_lags).forecast(past.values, 4)

    ratio = weighted_msfe(data, from_posterior_mean) / weighted_msfe(data, by_least_squares)
    print(f"Adaptive, {data.shape[1]} series {settings or ''}", ratio.round(3), "paper", paper)


def main() -> None:
    """Run both exercises."""
    panel = pvar.read_fred(parser(__doc__).parse_args().file)
    savs(panel)
    panel = panel["1959Q3":"2015Q4"]
    adaptive(panel[series.ADAPTIVE_7], 5, ".598 .640 .711 .724", bounds=UNBOUNDED)
    adaptive(panel[series.ADAPTIVE_7], 5, ".598 .640 .711 .724")
    adaptive(panel[series.ADAPTIVE_20], 2, ".564 .556 .680 .791")
    adaptive(panel[series.ADAPTIVE_40], 1, ".610 .634 .734 .809")


if __name__ == "__main__":
    main()
