import dataclasses
import json
import pickle

import pytest

import pvar
from pvar.core.specification import Specification, added

MODELS = [
    *(preset() for preset in pvar.models.PRESETS.values()),
    pvar.VAR(1, pvar.Fixed({"gdp": 0.8}), pvar.FactorSV(0, volatility=pvar.SV(persistence=[5, 2]))),
    pvar.VAR(1, pvar.Normal(), sparsify=pvar.SAVS({1: 0.1, 4: 1})),
]


@pytest.mark.parametrize("model", MODELS, ids=[*pvar.models.PRESETS, "by series", "by horizon"])
def test_a_specification_round_trips(model):
    assert eval(repr(model), {name: getattr(pvar, name) for name in pvar.__all__}) == model
    assert type(model).from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert hash(pickle.loads(pickle.dumps(model))) == hash(model)


def test_a_specification_cannot_be_changed():
    means = {"gdp": 0.8}
    prior = pvar.Fixed(means)
    means["gdp"] = 0.0
    assert prior.own_mean == {"gdp": 0.8}
    with pytest.raises(TypeError):
        prior.own_mean["gdp"] = 1.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        prior.own_mean = 1.0


@dataclasses.dataclass(frozen=True)
class Revised(Specification):
    sd: float = 1.0
    cap: float | None = None
    careful: bool = added(True, earlier=False)
    soft_cap: bool = added(True, earlier=False, only_with="cap")


@pytest.mark.parametrize(
    ("entries", "meant"),
    [
        ({"sd": 1.0}, Revised(1.0, careful=False)),
        ({"sd": 1.0, "cap": 2.0}, Revised(1.0, 2.0, careful=False, soft_cap=False)),
        ({"cap": 2.0}, Revised(cap=2.0)),  # typed by hand, as it leaves out a key
    ],
)
def test_a_whole_record_keeps_its_meaning_when_a_default_changes(entries, meant):
    assert Revised.from_dict({"type": "Revised"} | entries) == meant
    assert Revised.from_dict(meant.to_dict()) == meant
