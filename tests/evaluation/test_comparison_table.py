"""The table of models by horizons, and the joint scores that do not compare."""

import html
import re
import shutil
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import pvar
from pvar.evaluation import BacktestWarning
from pvar.evaluation.analysis.statistics import diebold_mariano
from tests.evaluation.test_pools import exact_results
from tests.support.simulated.spreads import LEVELS, economy

NAMES = [r"a_b % & # $x$ \ ^ ~ {y}", "[1] <i>|\n\né π Ω 日本 ą ệ 😀", "*star"]


def awkward():
    return exact_results().assign_coords(model=NAMES, variable=["[$y_t$]"])


@pytest.mark.parametrize("measure", ["rmse", "crps", "log_score"])
@pytest.mark.slow_cases
def test_cells_hold_the_gains_and_a_star_for_each_level_passed(measure):
    results = exact_results()
    scores = results.assign(rmse=(results["actual"] - results["mean"]) ** 2)[measure]
    cells = pvar.comparison_table(results, "wild", measure=measure).cells.loc["y"]
    assert list(cells.index) == ["wild (benchmark)", "calm", "off"]
    for horizon in (1, 2):
        own = scores.sel(horizon=horizon, variable="y").to_pandas().T
        levels = own.mean() ** 0.5 if measure == "rmse" else own.mean()
        gains = levels - levels["wild"] if measure == "log_score" else levels / levels["wild"]
        column = cells[f"h = {horizon}"]
        assert float(column.iloc[0]) == pytest.approx(levels["wild"], abs=0.005)
        for model in ("calm", "off"):
            p = diebold_mariano((own[model] - own["wild"]).to_numpy(), horizon - 1)[1]
            stars = "***" if p < 0.01 else "**" if p < 0.05 else "*" if p < 0.1 else ""
            assert column[model] == f"{gains[model]:.2f}{stars}"
    assert cells.loc["off"].str.endswith("***").all()


def test_the_note_says_what_the_marks_mean_and_where_there_is_no_test():
    table = pvar.comparison_table(exact_results().isel(origin=[0, 1, 2]))
    assert "10, 5 and 1 percent" in str(table) and "rests on 3 forecasts. Some have no" in str(
        table
    )
    assert not table.cells.map(lambda cell: "*" in cell).any(axis=None)
    with pytest.raises(ValueError, match="rmse"):
        pvar.comparison_table(exact_results(), measure="rmsee")


@pytest.mark.slow
def test_names_stay_text():
    table = pvar.comparison_table(awkward())
    page, latex = table._repr_html_(), table.to_latex("Mine.", label="tab:a")
    assert all(name in html.unescape(page) for name in NAMES) and "<i>" not in page
    assert r"{a\_b \% \& \# \$x\$ \textbackslash \space \textasciicircum" in latex
    assert r"{[1] \textless{}i\textgreater{}\textbar{}  é $\pi$ $\Omega$ \ifdefined" in latex
    assert r"\caption{Mine. RMSE" in latex and r"\rlap{$^{***}$}" in latex


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["pdflatex", "xelatex"])
def test_the_latex_compiles(engine, tmp_path):
    if not shutil.which(engine):
        pytest.skip(f"{engine} is not installed")
    letters = "".join(map(chr, [*range(0x530), *range(0x2000, 0x2200)]))
    results = awkward().assign_coords(variable=[letters])
    tables = (pvar.comparison_table(x).to_latex() for x in (awkward(), results))
    body = rf"\usepackage{{booktabs}}\begin{{document}}{''.join(tables)}\end{{document}}"
    (tmp_path / "t.tex").write_text(r"\documentclass{article}" + body, "utf-8")
    command = [engine, "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, re.findall("^!.*", done.stdout, re.M)


@pytest.mark.slow
def test_joint_scores_do_not_compare_if_only_some_models_derive_a_target(tmp_path):
    derives = pvar.VAR(1, pvar.ConjugateMinnesota(0.5), identities="derive")
    models = {
        "derives": derives,
        "also": replace(derives, lags=2),
        "fits": replace(derives, identities=None),
    }
    options = {"codes": LEVELS, "draws": 20, "cores": 1, "random_seed": 1, "progressbar": False}

    def run(**more):
        with warnings.catch_warnings(action="ignore"):
            return pvar.backtest(models, economy(), "2003Q3", store=tmp_path, **options, **more)

    def joint(results):
        return pvar.compare(results).xs("(joint)", level="variable")["log_score"]

    run()
    pvar.save(run(), tmp_path / "results.nc")  # which comes from the store
    results = pvar.load(tmp_path / "results.nc")
    apart = [results.sel(model=["derives"]), results.sel(model=["fits"]).drop_vars("left_out")]
    pooled = pvar.add_pool(results, {"derives": 0.5, "fits": 0.5})
    assert pooled["joint_log_score"].sel(model="pool").isnull().all()
    for unlike in (results, apart, results.sel(variable=["gdp", "long"]), pooled):
        with pytest.warns(BacktestWarning, match="at 2 of 2 origins.*'derives' derives spread"):
            table = pvar.compare(unlike)["log_score"].unstack("variable")
        assert table["(joint)"].isna().all() and np.isfinite(table["gdp"]).all()
    with pytest.warns(BacktestWarning, match="joint log scores"):
        selection = pvar.dynamic_model_selection(results)
        pyplot.close(pvar.plots.bayes_factors(results).figure)
    np.testing.assert_allclose(selection["weight"], 1 / 3)

    with warnings.catch_warnings(action="error", category=BacktestWarning):
        alike = pvar.add_pool(results.drop_sel(model="fits"))
        assert np.isfinite(joint(alike)).all()
        assert np.isfinite(joint(run(targets=["gdp", "short", "long"]))).all()
        assert np.isfinite(joint([each.sel(variable=["gdp"]) for each in apart])).all()
