"""Fonts for names in any script. They are set on each text, so `rcParams` stay as they are."""

import logging
import unicodedata
import warnings
from contextlib import suppress
from functools import cache
from weakref import WeakKeyDictionary

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text

_log = logging.getLogger("pvar.plots")
_BOXES = "Last Resort High-Efficiency"  # Matplotlib has it from 3.11 on: a box for every letter
_SCRIPTS = {"CJK": "Chinese", "HANGUL": "Korean", "HIRAGANA": "Japanese", "KATAKANA": "Japanese"}
# Chinese characters have regional forms, and a font's name ends in its region.
_REGIONS = {"Japanese": " JP", "Korean": " KR", "Chinese": " SC"}
_served = WeakKeyDictionary[Text, str]()  # what each text said when it got its fonts


def find_fonts(*artists: Artist) -> None:
    """Let the texts of figures, panels or legends fall back on fonts that have their letters.

    Call it once all is drawn, and before saving. Letters that no installed font has show as boxes,
    and get one note in place of Matplotlib's warning for each.
    """
    texts = [text for artist in artists for text in artist.findobj(Text)]
    lacking = {text: letters for text in texts if (letters := _lacking_in(text))}
    if not lacking:
        return
    wanted = set[str]().union(*lacking.values())
    fonts, missing = _fonts_for(wanted)
    if missing and _add_new_fonts():
        fonts, missing = _fonts_for(wanted)
    if missing:
        scripts = ", ".join(sorted(set(map(_script_of, missing))))
        _log.warning(
            f"No installed font has some letters of the names ({scripts}), so plots show boxes for "
            "them. Install a font that has them, such as one of the Noto family."
        )
        if _BOXES in fontManager.get_font_names():  # if asked for by name, it does not warn
            fonts[_BOXES] = missing
        else:
            codes = "|".join(str(ord(letter)) for letter in sorted(missing))
            warnings.filterwarnings("ignore", rf"Glyph ({codes}) \(", UserWarning)
    for text, letters in lacking.items():
        fallbacks = [family for family, own in fonts.items() if own & letters]
        text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
        _served[text] = text.get_text()


def _lacking_in(text: Text) -> set[str]:
    """Return the letters of a text that none of its own fonts has."""
    letters = {x for x in text.get_text() if not x.isascii() and unicodedata.category(x) != "Cc"}
    is_served = _served.get(text) == text.get_text() or _BOXES in text.get_fontfamily()
    if not letters or text.get_usetex() or is_served:
        return set()
    for family in text.get_fontfamily():
        properties = text.get_fontproperties().copy()
        properties.set_family([family])
        with suppress(ValueError):  # the user's settings may list a font that is not installed
            letters -= _held_by(
                fontManager.findfont(properties, fallback_to_default=False), letters
            )
    return letters


def _held_by(file: str, letters: set[str]) -> set[str]:
    return {letter for letter in letters if ord(letter) in _codes_in(file)}


@cache
def _codes_in(file: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(file).get_charmap())


def _fonts_for(letters: set[str]) -> tuple[dict[str, set[str]], set[str]]:
    """Choose a few families, each with the letters that it supplies, and return the rest too."""
    scripts = set(map(_script_of, letters))
    region = next((_REGIONS[script] for script in _REGIONS if script in scripts), "")
    upright = [
        x for x in fontManager.ttflist if x.style == "normal" and not _has_only_boxes(x.name)
    ]
    upright.sort(
        key=lambda x: (
            x.weight not in (400, "normal"),
            "Sans" not in x.name or "Mono" in x.name,
            not x.name.endswith(region),
            x.name,
        )
    )
    held: dict[str, set[str]] = {}
    for entry in upright:
        if entry.name not in held:
            with suppress(OSError, RuntimeError):  # a listed file may be gone, or damaged
                held[entry.name] = _held_by(entry.fname, letters)
    fonts, missing = {}, set(letters)
    while held and missing & held[best := max(held, key=lambda name: len(held[name] & missing))]:
        del held[best]
        # A family has several files, and this is the one that Matplotlib will draw with.
        fonts[best] = _held_by(fontManager.findfont(FontProperties(family=[best])), missing)
        missing -= fonts[best]
    return fonts, missing


def _has_only_boxes(family: str) -> bool:
    return "lastresort" in family.lower().replace(" ", "")


@cache
def _add_new_fonts() -> bool:
    """Tell Matplotlib of the fonts that were installed since it made its list, if there are any."""
    before = len(fontManager.ttflist)
    for file in sorted(
        set(font_manager.findSystemFonts()) - {x.fname for x in fontManager.ttflist}
    ):
        with suppress(OSError, RuntimeError, ValueError):  # such as fonts of bitmaps
            fontManager.addfont(file)
    return len(fontManager.ttflist) > before


def _script_of(letter: str) -> str:
    if unicodedata.category(letter)[0] not in "LM":
        return "symbols"
    word = unicodedata.name(letter, "unnamed").replace("-", " ").split()[0]
    return _SCRIPTS.get(word, word.capitalize())
