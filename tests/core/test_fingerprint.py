"""Checkpoints, stores and backtest seeds rest on fingerprints, which must outlast new fields."""

import json
from dataclasses import fields, is_dataclass, make_dataclass
from pathlib import Path

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.core.specification import Specification, added

STORED = Path(__file__).parents[1] / "stored"
SINGLE_PASS = {"type": "SAVS", "penalty": 1.0, "converge": False, "median": False}


# What a preset's defaults were in 0.2.0, where they have changed since.
EARLIER = {
    "adaptive_minnesota": {"prior": pvar.AdaptiveMinnesota(own_mean=0.9, joint=False)},
    "conjugate_savs": {"sparsify": pvar.SAVS.from_dict(SINGLE_PASS)},
}


def test_presets_keep_their_fingerprints(us_data):
    for name, digests in json.loads((STORED / "1" / "fingerprints.json").read_text()).items():
        model = pvar.models.PRESETS[name](**EARLIER.get(name, {}))
        model = model.resolved(model.design(us_data))
        assert [fingerprint(model), fingerprint(model.to_dict())] == digests, name


def test_an_added_field_counts_only_when_it_is_used():
    more = [("tails", float, added(4.0))]
    later = make_dataclass("Normal", more, bases=(pvar.Normal,), frozen=True)
    assert fingerprint(later(0.5)) == fingerprint(pvar.Normal(0.5))
    assert later(0.5).to_dict() == pvar.Normal(0.5).to_dict()
    assert fingerprint(later(0.5, 3.0)) != fingerprint(pvar.Normal(0.5))
    assert later(0.5, 3.0).to_dict()["tails"] == 3.0


def test_every_field_after_the_first_format_is_marked_as_added():
    items = json.loads((STORED / "interface-0.2.0.json").read_text())["items"]
    released = {address.split(":")[1]: entry for address, entry in items.items()}
    for name, kind in Specification.kinds().items():
        if name in released and is_dataclass(kind):
            original = [field.name for field in fields(kind) if "added" not in field.metadata]
            assert original == [entry[0] for entry in released[name]["parameters"]], name
