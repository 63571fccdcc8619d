"""Names and numbers as Markdown, HTML and LaTeX show them literally."""

import html
import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_COMMANDS = {
    letter: rf"$\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
} | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# What pdfLaTeX can print with no package: most of the Latin letters, and some signs.
_PRINTABLE = {*map(chr, range(0x180)), *"€–—‘’“”…‰"} - {*"«»ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ"}


def text(value: object) -> str:
    """Return Markdown that shows a name as it is. MathJax leaves code alone."""
    escaped = re.sub(r"[^a-zA-Z0-9 ]", lambda found: f"&#{ord(found[0])};", str(value))
    return f"<code>{escaped}</code>"


def texts(values: Iterable[object]) -> str:
    """Return Markdown that lists some names."""
    return ", ".join(map(text, values))


def number(*values: float) -> str:
    """Return numbers for a formula, with commas between them."""
    plain = ", ".join(f"{value:.6g}" for value in values)
    powers = re.sub(r"e([+-]\d+)", lambda found: rf" \cdot 10^{{{int(found[1])}}}", plain)
    return re.sub(r"(?<![\d.])1 \\cdot ", "", powers)


def squared(value: float) -> str:
    """Return the square of a number for a formula, without working it out."""
    base = number(value)
    return f"({base})^2" if "^" in base else f"{base}^2"


def html_table(cells: pd.DataFrame, note: str) -> str:
    """Return a table of texts with a note under it. None of them is read as HTML or as math."""
    styler = cells.style.format(escape="html").format_index(escape="html")
    styler.set_caption(html.escape(note))
    styler.set_table_attributes('class="tex2jax_ignore mathjax_ignore"')
    styler.set_table_styles([{"selector": "caption", "props": "caption-side: bottom"}])
    return styler.to_html()


def latex_label(escaped: str) -> str:
    """Finish a label that pandas has escaped, so that every LaTeX engine accepts it."""
    letters = map(_latex_letter, unicodedata.normalize("NFC", escaped))
    return f"{{{''.join(letters)}}}"  # a row's first [ or * would count as an option of \\


def _latex_letter(letter: str) -> str:
    if letter in _COMMANDS:
        return _COMMANDS[letter]
    if not letter.isprintable():
        return " "
    if letter in _PRINTABLE:
        return letter
    # XeLaTeX and LuaLaTeX take any letter. For pdfLaTeX it loses its accents, or becomes its code.
    base = unicodedata.normalize("NFD", letter)[0]
    stand_in = base if base.isascii() and base.isalpha() else f"[U+{ord(letter):04X}]"
    return rf"\ifdefined\Umathcode {letter}\else {stand_in}\fi{{}}"
