"""The least-squares figures of published structural VARs, from one draw set to least squares.

The folder holds gertler_karadi2015.csv, blanchard_quah1989.csv, optimism_arw2018.csv,
oil_kilian2009.csv and tax_mertens_ravn2013.csv, from the articles' replication archives.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pvar
from benchmarks.common import QUIET


def least_squares(data: pd.DataFrame, lags: int) -> Any:
    """Return a fit whose one draw is the least-squares estimate, with the unbiased covariance."""
    idata = pvar.VAR(lags, pvar.Flat(), standardize=False).fit(data, 1, chains=1, **QUIET)
    lagged = [data.shift(lag) for lag in range(1, lags + 1)]
    x, y = np.column_stack([*lagged, np.ones(len(data))])[lags:], data.to_numpy()[lags:]
    coef = np.linalg.lstsq(x, y, rcond=None)[0]
    errors = y - x @ coef
    idata.posterior["coef"].values[:] = coef.T
    idata.posterior["covariance"].values[:] = errors.T @ errors / (len(x) - len(coef))
    return idata


def show(what: str, ours: Any, reference: str) -> None:
    """Print our figures beside those of an independent least-squares computation."""
    print(f"  {what}: {', '.join(f'{x:.4f}' for x in np.ravel(ours))}  (reference {reference})")


def main() -> None:
    """Print each study's figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder

    print("Gertler and Karadi (2015)")
    table = pvar.read_data(folder / "gertler_karadi2015.csv")
    idata = least_squares(table[["gs1", "logcpi", "logip", "ebp"]], 12)
    surprise = pvar.Instrument(table["ff4_tc"]["1991-01":], "gs1")
    responses = pvar.impulse_responses(idata, 48, surprise, scale={"gs1": 1}).squeeze()
    stage = [responses.attrs[f"first_stage_{name}"] for name in ("slope", "f", "robust_f")]
    show("first-stage slope, F, robust F", stage, "1.151, 21.55, 17.64")
    show("impact", responses[0], "1, -0.1676, 0.1476, 0.5779")
    production = responses.sel(variable="logip").values
    show(
        "production's trough, and its month", [production.min(), production.argmin()], "-2.128, 25"
    )

    print("Mertens and Ravn (2013)")
    table = pvar.read_data(folder / "tax_mertens_ravn2013.csv")
    idata = least_squares(table[["APITR", "ACITR", "PITB", "CITB", "GOV", "RGDP", "DEBT"]], 4)
    for first, cut, reference in (
        ("ACITR", "APITR", "1.407, 1.765"),
        ("APITR", "ACITR", "0.415, 0.607"),
    ):
        taxes = pvar.Instrument(table[["m_PI", "m_CI"]], [first, cut])
        responses = pvar.impulse_responses(idata, 20, taxes, shocks=cut, scale={cut: -1})
        gdp = responses.sel(variable="RGDP").values.ravel()
        show(f"GDP after a cut in {cut}, on impact and at its peak", [gdp[0], gdp.max()], reference)

    print("Blanchard and Quah (1989)")
    idata = least_squares(pvar.read_data(folder / "blanchard_quah1989.csv"), 8)
    impact = pvar.impulse_responses(idata, 0, pvar.LongRun()).squeeze()
    show("impact, with demand raising output", impact * [1, -1], "0.0746, 0.9296, 0.2198, -0.2082")
    shares = pvar.variance_decomposition(idata, 40, pvar.LongRun(), cumulative=True).squeeze()
    demand = shares.sel(variable="gnp_growth", shock="unemployment", horizon=[4, 12, 40])
    show("demand's share in output, 4, 12, 40 quarters", demand, "0.989, 0.695, 0.433")

    print("The largest share of productivity")
    idata = least_squares(100 * pvar.read_data(folder / "optimism_arw2018.csv"), 4)
    scheme = pvar.MaxShare("productivity", 40)
    show("share", pvar.variance_decomposition(idata, 40, scheme)[0, 0, -1, 0, 0], "0.6847")
    impact = pvar.impulse_responses(idata, 0, scheme)
    show("impact", impact, "0.7098, 1.1003, 0.1665, 0.6361, -0.1178")

    print("Kilian (2009)")
    idata = least_squares(pvar.read_data(folder / "oil_kilian2009.csv"), 24)
    show(
        "impact diagonal",
        np.diag(pvar.impulse_responses(idata, 0).squeeze()),
        "18.74, 4.059, 5.940",
    )


if __name__ == "__main__":
    main()
