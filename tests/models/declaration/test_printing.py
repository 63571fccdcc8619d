"""A built model prints its distributions under their names."""

import pytest
from pymc.model_graph import random_variable_symbol

import pvar

_OUTLIERS = pvar.SV(tails=pvar.Outliers())


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            pvar.VAR(1, pvar.NormalGamma(), pvar.CholeskySV(), pvar.RandomWalk()),
            {
                "lag_coef": "Normal",
                "lag_coef_log_variance": "LogGamma",
                "drift_state": "RandomWalk",
                "sv_persistence": "SignedBeta",
                "sv_log_variance": "AR1",
                "y": "TriangularNormal",
            },
        ),
        (
            pvar.VAR(1, pvar.Normal(), pvar.CorrelatedSV(True, _OUTLIERS), missing=pvar.Imputed()),
            {"sv_outlier_scale": "OutlierScale", "y": "ScaledMvNormal"},
        ),
    ],
)
def test_distributions_print_under_their_names(us_data, model, expected):
    data = us_data[:40]
    built = model.build(model.missing.example_data(data) if model.missing else data)
    text, latex = built.str_repr(), built.str_repr("latex")
    in_graph = {variable.name: random_variable_symbol(variable) for variable in built.basic_RVs}
    assert "Custom" not in text + latex + str(in_graph)
    for variable, name in expected.items():
        assert f"{variable} ~ {name}(" in text
        assert rf"\operatorname{{{name}}}" in latex
        assert in_graph[variable] == name


def test_a_known_sd_prints_as_itself(us_data):
    assert "lag_coef ~ Normal(0, 0.5)" in pvar.VAR(1, pvar.Normal(0.5)).build(us_data).str_repr()
