"""pvar's own parts keep the contract. Those that NUTS is asked about are in `test_against_nuts`."""

import pytest

import pvar

MILD = pvar.SV(level_sd=0.5, persistence=(10, 5), scale=0.2)
SAMPLED = [
    pvar.DirichletLaplace(0.5),
    pvar.NormalGamma(),
    pvar.Horseshoe(),
    pvar.R2D2(),
    pvar.SSVS(),
    pvar.Minnesota(),
    pvar.AdaptiveMinnesota(),
    pvar.HierarchicalMinnesota(),
    pvar.ConstantCovariance(pvar.PandemicScaling()),
    pvar.FactorSV(volatility=pvar.SV(tails=pvar.Outliers())),
    pvar.CholeskySV(volatility=pvar.SV(tails=pvar.StudentT())),
    pvar.VAR(1, pvar.Normal(0.1), pvar.CholeskySV(pvar.Normal(0.1), MILD), pvar.RandomWalk()),
    pvar.SteadyState(moving=True),
    pvar.CommonTrends({"pi": {"cpi": 1, "rate": 1}, "r": {"rate": 1}}, 0.1, (1, 1), prior_rows=10),
    pvar.VAR(1, pvar.Minnesota(), drift=pvar.CommonDrift(None), seasons=["a"]),
    pvar.VAR(1, pvar.ConjugateMinnesota(0.3), pvar.CommonSV(), pvar.CommonDrift()),
    pvar.VAR(
        1, pvar.Minnesota(), pvar.CommonSV(), pvar.CommonDrift(), steady_state=pvar.SteadyState()
    ),
]
WITHOUT_A_JOINT_TEST = [
    pvar.ConjugateMinnesota(),
    pvar.ConjugateMinnesota(long_run=["Y + C", "C - Y"], variances={"Y": 2}),
    pvar.Flat(),
    pvar.Imputed(),
    pvar.LowerBound({"rate": 0.25}),
]


def name_of(part):
    return type(part).__name__


@pytest.mark.slow
@pytest.mark.parametrize("part", SAMPLED + WITHOUT_A_JOINT_TEST, ids=name_of)
def test_a_part(part):
    found = pvar.extending.check(part, nuts=False)
    assert found["round trip"].startswith("passed")
    assert found["joint distribution"].startswith("passed") == (part in SAMPLED)


@pytest.mark.parametrize("scheme", [pvar.Cholesky(), pvar.LongRun()], ids=name_of)
def test_an_identification(scheme):
    assert "uncorrelated" in pvar.extending.check(scheme)["shocks"]


def test_correlated_shocks_that_claim_not_to_be_are_found(monkeypatch):
    monkeypatch.setattr(pvar.Generalized, "orthogonal", True)
    with pytest.raises(pvar.extending.CheckFailed, match="not uncorrelated"):
        pvar.extending.check(pvar.Generalized())
