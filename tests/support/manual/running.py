"""Running the examples of a page from top to bottom, in the current folder."""

import contextlib
import io
import os
import re
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

from pvar.cli import app
from pvar.evaluation import backtesting
from pvar.sampling import fitting
from tests.support.manual.pages import blocks

PICTURES = Path(__file__).resolve().parents[3] / "docs" / "pictures"
_SHORT_CHAINS = {"draws": 100, "tune": 30, "chains": 2, "thin": 1}
_PICTURE_WIDTH = 1100  # pixels, at most

# Dates, versions and names with digits in them are words.
_WORD = r"\d{4}-\d\d(?:-\d\d)?\b|\d+(?:\.\d+){2,}|\d*[^\W\de]\w*|e\w*"
_NUMBER = r"-?\d+(?:,\d{3}\b)*(?:\.\d*)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"(?P<word>{_WORD})|(?P<number>{_NUMBER})|\S")


def run_page(page):
    """Run a page's examples, and fail if one does, or prints other than the page says."""
    namespace, wrong = {"__name__": "__main__"}, []
    with pytest.MonkeyPatch.context() as patch, plt.rc_context(), _wide_tables():
        patch.setenv("COLUMNS", "110")
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")  # a worker would take seconds to import PyMC
        patch.syspath_prepend(Path.cwd())
        for block in blocks(page):
            place = f"{page.name}, line {block.line}"
            if block.file:
                Path(block.file).parent.mkdir(parents=True, exist_ok=True)
                Path(block.file).write_text(block.text, "utf-8")
            elif block.language == "python":
                printed = _run_python(block, page, namespace)
                if block.output is not None and not agrees(block.output, printed):
                    wrong.append(f"{place} quotes\n{block.output}but prints\n{printed}")
            else:
                for words in block.commands:
                    _run_command(words, place)
    if wrong:
        pytest.fail("\n".join(wrong), pytrace=False)


def _wide_tables():
    return pd.option_context("display.width", 110, "display.max_columns", 20)


def _run_python(block, page, namespace):
    """Run a block, see to its picture, and return what it prints."""
    code = compile("\n" * block.line + block.text, str(page), "exec")  # with the page's lines
    try:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        if block.picture:
            assert plt.get_fignums(), f"The example for {block.picture} leaves no figure."
            if os.environ.get("PVAR_PICTURES") == "1":
                _save(plt.gcf(), PICTURES / block.picture)
    finally:
        plt.close("all")
    return printed.getvalue()


def _save(figure, path):
    """Save a figure as a PNG with a palette, which takes a third of the room."""
    dpi = min(130, _PICTURE_WIDTH / figure.get_figwidth())
    figure.savefig(full := io.BytesIO(), format="png", dpi=dpi, bbox_inches="tight")
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(path, optimize=True)


def _run_command(words, place):
    arguments, file = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    with _short_chains():
        result = CliRunner().invoke(app, arguments, prog_name="pvar", catch_exceptions=False)
    if result.exit_code:
        pytest.fail(f"{place}: pvar {' '.join(words)}\n{result.output}", pytrace=False)
    if file:
        Path(file).write_text(result.stdout, "utf-8")


@contextlib.contextmanager
def _short_chains():
    """Cut every fit short and keep it in this process, once its arguments have been checked."""
    checked_effort = fitting.checked_effort

    def short(*effort):
        return {
            name: _SHORT_CHAINS[name] if value == "auto" else min(value, _SHORT_CHAINS[name])
            for name, value in checked_effort(*effort).items()
        }

    with pytest.MonkeyPatch.context() as patch:
        for module in (fitting, backtesting):
            patch.setattr(module, "checked_effort", short)
            patch.setattr(module, "checked_cores", lambda cores: 1)
        yield


def agrees(quoted, printed):
    """Whether the words are the same, and each number is within a unit of its last quoted digit."""
    ours, theirs = (list(_TOKEN.finditer(text)) for text in (quoted, printed))
    return len(ours) == len(theirs) and all(map(_is_close, ours, theirs))


def _is_close(quoted, printed):
    if not (quoted["number"] and printed["number"]):
        return quoted[0] == printed[0]
    ours, theirs = (Decimal(token[0].replace(",", "")) for token in (quoted, printed))
    return abs(ours - theirs) <= Decimal(1).scaleb(ours.as_tuple().exponent)
