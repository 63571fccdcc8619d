"""A notebook shows a model as formulas, whose numbers are those of the declared density."""

import html
import re
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pvar
from pvar.display.formulas import Described
from pvar.display.markup import number, squared
from pvar.models.presets.competitors import COMPETITORS

NAME = "a_b* <i>$x$ & `c` \\d [e](f)\n# é"


def shown(specification):
    return specification._repr_markdown_()


def numbers(specification, template):
    """Return the numbers that stand where the template has #."""
    pattern = re.escape(template).replace(r"\#", r"([\d.]+)")
    return [float(each) for each in re.search(pattern, shown(specification)).groups()]


def test_every_part_of_ours_has_formulas_of_its_own():
    kinds = [x for x in Described.kinds().values() if x.__module__.startswith("pvar.")]
    plain = [kind.__name__ for kind in kinds if kind.formulas is Described.formulas]
    assert len(kinds) > 30 and plain == ["Identities"]  # which no user makes


@pytest.mark.parametrize("make", COMPETITORS)
def test_a_preset_shows_an_equation_in_balanced_math(make):
    markdown = shown(make())
    assert markdown.count("$$") >= 2
    for line in markdown.splitlines():
        assert line.count("$") % 2 == 0 and line.count("{") == line.count("}")


def test_the_numbers_shown_are_those_of_the_declared_densities(us_data):
    volatility = pvar.SV(2.0, (7.0, 3.0), 0.3)
    prior = pvar.HierarchicalMinnesota(own_tightness=0.3, cross_tightness=0.07, cross_log_sd=0.6)
    var = pvar.VAR(2, prior, pvar.FactorSV(1, 0.7, volatility), pvar.CommonDrift(None, 0.2, 0.4))
    built, x = var.build(us_data[:40]), 0.35

    def declared(name):
        return np.ravel(pm.logp(built[name], x).eval(mode="FAST_COMPILE"))[0]

    (own,) = numbers(var, r"\lambda_1^2 \sim \text{Exp}(\text{mean } #^2)")
    cross, cross_sd = numbers(var, r"\log \lambda_2 \sim N(\log #, #^2)")
    pace, pace_sd = numbers(var, r"\log \kappa_{ci} \sim N(\log #, #^2)")
    beta = numbers(var, r"(\rho + 1) / 2 \sim \text{Beta}(#, #)")
    (scale,) = numbers(var, r"\sigma^2 \sim # \, \chi^2_1")
    sds = {"sv_level": r"\bar h \sim N(0, #^2)", "loadings": r"\Lambda_{ik} \sim N(0, #^2)"}
    expected = {
        "own_tightness": stats.expon.pdf(x**2, scale=own**2) * 2 * x,
        "cross_tightness": stats.lognorm.pdf(x, cross_sd, scale=cross),
        "intercept_pace": stats.lognorm.pdf(x, pace_sd, scale=pace),
        "sv_persistence": stats.beta.pdf((x + 1) / 2, *beta) / 2,
        "sv_sigma": stats.chi2.pdf(x**2, 1, scale=scale) * 2 * x,
        "unlagged_coef": stats.norm.pdf(x, 0, numbers(var, r"c_i \sim N(0, #)")[0] ** 0.5),
    } | {name: stats.norm.pdf(x, 0, *numbers(var, law)) for name, law in sds.items()}
    for name, density in expected.items():
        assert declared(name) == pytest.approx(np.log(density)), name


def test_a_hyperprior_shows_the_gamma_law_with_its_mode_and_sd():
    prior = pvar.ConjugateMinnesota(tightness_prior=(0.2, 0.4))
    shape, rate = numbers(prior, r"\text{Gamma}(#, \text{rate } #)")
    assert ((shape - 1) / rate, shape**0.5 / rate) == pytest.approx((0.2, 0.4), rel=1e-5)


def test_a_part_shows_what_holds_in_its_place():
    assert "Wishart" not in shown(pvar.VAR(1, pvar.Flat()))  # Jeffreys' prior replaces it
    firm = pvar.VAR(1, pvar.Flat(), pvar.ConstantCovariance(prior_rows=5))
    assert r"(m + 6, 5 \, " in shown(firm) and "N(0, 1000^2)" in shown(firm)
    assert "(m + 2, " in shown(pvar.VAR(1, pvar.Minnesota()))
    assert "(m + 1 + k, " in shown(pvar.VAR(1, pvar.ConjugateMinnesota()))
    assert r"\omega_{ijl} \sim N(0, v" in shown(pvar.RandomWalk(pvar.Minnesota(own_mean=1)))
    assert r"H_{ij} \sim N(0, 3^2)" in shown(pvar.CholeskySV(pvar.Normal(3)))
    assert "$$y_t = \\sum_{l=1}^{3}" in shown(pvar.VAR(3, pvar.Normal(), intercept=False))
    assert "_{l=1}^{p}" in shown(pvar.Recommended()) and "Beta}(960, 40)" in shown(
        pvar.Recommended()
    )


@pytest.mark.parametrize(
    "specification",
    [
        pvar.Minnesota(own_mean={NAME: 1}),
        pvar.SteadyState({NAME: (1, 3)}),
        pvar.SteadyState(trending=[NAME]),
        pvar.LowerBound({NAME: 0.25}),
        pvar.Imputed({NAME: "mean"}),
        pvar.ExcludedLags([NAME], {NAME: [NAME]}),
        pvar.VAR(1, pvar.Normal(), seasons=[NAME]),
        pvar.FAVAR([NAME]),
        pvar.DynamicFactorModel([NAME]),
    ],
)
def test_names_stay_text(specification):
    codes = re.findall("<code>(.*?)</code>", shown(specification))
    assert NAME in map(html.unescape, codes) and "<i>" not in shown(specification)
    assert all(re.fullmatch(r"([a-zA-Z0-9 ]|&#\d+;)*", code) for code in codes)


def test_a_users_part_shows_its_code_or_its_own_lines():
    @dataclass(frozen=True)
    class _Redeclared(pvar.Normal):
        def declare(self, blocks):
            return []

    @dataclass(frozen=True)
    class _Explained(_Redeclared):
        def formulas(self, place):
            return [f"${place.symbol} = {self.sd}$"]

    plain = html.unescape(shown(pvar.VAR(1, _Redeclared(2.0))))
    assert "_Redeclared(sd=2.0)" in plain and "2^2" not in plain
    assert "- $a_{ijl} = 2.0$" in shown(pvar.VAR(1, _Explained(2.0)))


def test_numbers_are_written_as_mathematics():
    assert number(1e6, 2.5e-7, 0.1, 1.1e8) == r"10^{6}, 2.5 \cdot 10^{-7}, 0.1, 1.1 \cdot 10^{8}"
    assert squared(1e-5) == "(10^{-5})^2"
