"""Names in any script, with Matplotlib's own fonts and one that the tests make."""

import warnings
from io import BytesIO

import matplotlib as mpl
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import pvar
from pvar.display import fonts
from tests.plots.test_fan import forecast_of, titles, without_display  # noqa: F401

CHINESE, THAI = "失業率", "เงินเฟ้อ"


@pytest.fixture
def installed(monkeypatch):
    """Return the files of the installed fonts, which are none, whatever this machine has."""
    manager, files = font_manager.fontManager, []
    own = [x for x in manager.ttflist if x.fname.startswith(mpl.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts._add_new_fonts.cache_clear()
    yield files
    fonts._add_new_fonts.cache_clear()


def font_of_squares(path, letters):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in [(0, 800), (1000, 800), (1000, 0)]:
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "square"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(path)
    return str(path)


def saved_in_silence(figure):
    picture = BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        figure.savefig(picture, format="png", dpi=50)
    assert not [each for each in caught if "Glyph" in str(each.message)]
    return mpl.image.imread(BytesIO(picture.getvalue()))


def test_a_font_that_matplotlib_has_not_listed_yet_draws_the_name(installed, tmp_path, caplog):
    installed.append(font_of_squares(tmp_path / "squares.ttf", CHINESE))
    figure, settings = Figure((3, 1)), dict.copy(mpl.rcParams)
    figure.text(0.0, 0.1, CHINESE, size=72)
    fonts.find_fonts(figure)
    black = (saved_in_silence(figure)[..., 0] < 0.5).mean()
    np.testing.assert_allclose(black, 0.8, atol=0.03)  # three solid squares, and no boxes
    assert dict.copy(mpl.rcParams) == settings
    assert not caplog.messages


@pytest.mark.usefixtures("installed")
def test_letters_that_no_font_has_get_one_note(forecast_of, caplog):  # noqa: F811
    names = [THAI, f"{CHINESE} in $ per $^", "ВВП ΑΕΠ תוצר تضخم"]
    forecast = forecast_of(names)
    panels = pvar.plots.fan_chart({THAI: forecast}, units=CHINESE)
    fonts.find_fonts(panels[0].figure)
    saved_in_silence(panels[0].figure)
    assert titles(panels) == names
    (note,) = caplog.messages
    assert "(Chinese, Thai)" in note


def test_every_plot_finds_its_fonts():
    assert all(hasattr(getattr(pvar.plots, name), "__wrapped__") for name in pvar.plots.__all__)
