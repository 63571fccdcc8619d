"""A forecast round: its file, its inputs, and the folder that `pvar outlook` makes of them."""

from contextlib import chdir

import numpy as np
from typer.testing import CliRunner

import pvar
from pvar.cli import app

NEVER_READ_BACK = ("*.html", "*.svg", "*.xlsx", ".pvar-lock")
ROUND = """\
data = "levels.csv"
codes = { gdp = 5, cpi = 5, rate = 1 }
model = "minnesota_glp"
lags = 1
seed = 1
draws = 20
chains = 1
horizon = 4
out = "march"
responses = true
derived.real = "rate - cpi"
identification = { type = "Cholesky", order = ["gdp", "cpi", "rate"] }

[[assumptions]]
values = "assumptions.csv"
driving = "rate"

[[assumptions]]
add_factors.gdp = { 2009Q4 = -1 }

[scenarios.tight]
shifted.rate = { "2010Q1:2010Q2" = 1 }
driving = "rate"
"""


def outlook(*arguments):
    words = ["outlook", *map(str, arguments)]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output


def assume(folder, rate):
    (folder / "assumptions.csv").write_text(f"date,rate\n2009Q4,{rate}\n2010Q1,{rate}\n")


def drop_what_is_never_read_back(folder):
    for pattern in NEVER_READ_BACK:
        for path in list(folder.glob(pattern)):
            path.unlink()


def write(folder):
    folder.mkdir()
    sums = pvar.datasets.us_macro()[-32:].cumsum()
    levels = 100 * np.exp(sums[["gdp", "inflation"]].set_axis(["gdp", "cpi"], axis=1) / 400)
    levels.assign(rate=sums["rate"] + 3).round(2).to_csv(folder / "levels.csv")
    (folder / "round.toml").write_text(ROUND)
    assume(folder, 0.5)
    with chdir(folder):  # so that no file names this machine's folders
        outlook("round.toml")
    drop_what_is_never_read_back(folder / "march")
