import pytest
import tomli_w

import pvar


def read(tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    return pvar.read_model(tmp_path / "model.toml")


@pytest.mark.parametrize("name", pvar.models.PRESETS)
def test_every_preset_round_trips(tmp_path, name):
    model = pvar.models.PRESETS[name]()
    assert read(tmp_path, tomli_w.dumps(model.to_dict())) == model


def test_short_forms(tmp_path):
    text = 'lags = 3\nprior = "Horseshoe"\n[errors]\ntype = "FactorSV"\n'
    text += "volatility.scale = 0.1\n[drift]"
    errors = pvar.FactorSV(volatility=pvar.SV(scale=0.1))
    assert read(tmp_path, text) == pvar.VAR(3, pvar.Horseshoe(), errors, pvar.RandomWalk())
    assert read(tmp_path, 'preset = "tvp_sv"\nlags = 4') == pvar.models.tvp_sv(lags=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('lag = 2\nprior = "Normal"', "no key 'lag'. Choose from lags, prior, errors"),
        ('prior = "Normal"', "needs the key 'lags'"),
        ('lags = "two"\nprior = "Normal"', "lags must be a whole number"),
        (
            'lags = 2\nprior = "Lasso"',
            "In prior: type = 'Lasso' is unknown. Choose from .*Horseshoe",
        ),
        ('lags = 2\nprior = "SV"', "In prior: type = 'SV' is unknown"),
        ("lags = 2\n[prior]\nsd = 1", "In prior: The key 'type' is missing. Choose from"),
        ('lags = 2\nprior = {type = "Normal", sigma = 1}', "no key 'sigma'. Choose from sd"),
        ('lags = 2\nprior = {type = "DirichletLaplace", concentration = "x"}', "'per_equation'"),
        ('lags = 2\nprior = {type = "CustomPrior", scale = "os.system"}', "Python function"),
        ("lags = 2\nprior = \"__import__('os').abort()\"", "is unknown"),
        ('preset = "best"', "Choose from recommended, dl_factor_sv"),
        ("lags: 2", "is not TOML"),
    ],
)
def test_a_bad_file_is_refused_with_the_key_and_the_choices(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"model.toml.*{message}"):
        read(tmp_path, text)
