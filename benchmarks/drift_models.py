"""Fit the models of Feldkircher, Huber and Kastner (2018) with default settings, and diagnose."""

from pathlib import Path

import pandas as pd

import pvar
from benchmarks import series
from benchmarks.common import QUIET, parser, seconds
from pvar.data.transforms import transform
from pvar.posterior.compat import r_hat


def report(label: str, data: pd.DataFrame, prior: str) -> None:
    """Print the worst R-hat of one-step forecasts, of last-date coefficients and of anything."""
    fits = []
    time = seconds(lambda: fits.append(pvar.models.tvp_sv(prior).fit(data, **QUIET)))
    paths = pvar.forecast(fits[0], 1, random_seed=1).predictions["y"].values
    coef, table = pvar.coefficients(fits[0]).values, pvar.diagnose(fits[0])
    print(
        f"{label} {prior}: {time:.0f} s, R-hat of forecasts {r_hat(paths[:, :, 0]).max():.3f}, "
        f"of coefficients {r_hat(coef.reshape(*coef.shape[:2], -1)).max():.2f}, "
        f"of anything {table['r_hat'].max():.2f} ({table['worst'][table['r_hat'].idxmax()]})"
    )


def main() -> None:
    """Run the three US models and the euro-area one under both priors."""
    arguments = parser(__doc__)
    arguments.add_argument("euro_area", type=Path, help="the Area Wide Model's awm19up18.csv")
    files = arguments.parse_args()
    us = pvar.read_fred(files.file, series=list(series.DRIFT_US), transform=False)
    us = transform(us, series.DRIFT_US)[:"2015Q1"].dropna()
    euro_area = pvar.read_data(files.euro_area, series=list(series.DRIFT_EURO_AREA))
    euro_area = transform(euro_area, series.DRIFT_EURO_AREA)["1987Q1":"2015Q4"]
    for prior in ("ng", "dl"):
        for size in (3, 7, 15):
            report(f"US {size}", us.iloc[:, :size], prior)
        report("Euro area 7", euro_area, prior)


if __name__ == "__main__":
    main()
