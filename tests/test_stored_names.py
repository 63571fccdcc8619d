"""Stored work is recognised by names, so renaming one would recompute or restart it in silence."""

import json
from pathlib import Path

import pytest

from pvar.posterior.results import name_parts
from pvar.posterior.sample import halves_named
from tests.support.releases import stored_names

RECORDS = sorted((Path(__file__).parent / "stored").glob("names-*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_specifications_keep_the_names_that_fingerprints_hash(released):
    present = stored_names.fields()
    for name, fields in released["fields"].items():
        assert set(fields) <= set(present[name]), name


@pytest.mark.slow
@pytest.mark.parametrize("name", stored_names.MODELS)
def test_samplers_keep_the_names_by_which_a_checkpoint_resumes(name):
    present = stored_names.sampler_names(name)
    records = [json.loads(path.read_text())["samplers"] for path in RECORDS]
    released = [record[name] for record in records if name in record]
    assert released
    for old in released:
        assert present["variables"] == old["variables"]
        assert set(old["steps"]) <= set(present["steps"])


def test_a_seed_gives_closed_forms_the_same_noise(released):
    assert stored_names.normal_draws() == released["normal"]


def test_the_parts_that_fits_name_are_known():
    names = [
        *("ConstantCovariance", "PandemicScaling", "VarianceBreak", "IndependentSV", "FactorSV"),
        *("CholeskySV", "DriftingCholeskySV", "CommonSV", "CorrelatedSV", "TwoStageSV"),
        *("Outliers", "StudentT", "RandomWalk", "CommonDrift", "ConjugateDrift", "InterceptDrift"),
        *("SteadyState", "Imputed", "LowerBound", "StructuralSV"),
    ]
    assert [half.name for half in halves_named(name_parts(names))] == names
