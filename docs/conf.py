"""Sphinx settings. The site is the README, the pages that it links to, and the docstrings."""

import inspect
import re
import shutil
from functools import reduce
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer

import pvar

project, release, copyright = "pvar", pvar.__version__, "The pvar developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "benchmarks/README.md",
    "docs/*.md",
    "docs/*/*.md",
    "notebooks/README.md",
    "notebooks/*.ipynb",
]
html_theme, html_title, html_copy_source = "furo", f"pvar {release}", False
html_static_path, html_css_files = ["site.css"], ["site.css"]

myst_heading_anchors, myst_enable_extensions = 3, ["dollarmath"]
# The same MathJax under every version of Sphinx.
mathjax_path = "https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-mml-chtml.js"
nb_execution_mode = "off"  # the notebooks are stored with their results
nb_render_markdown_format = "myst"  # a model shows itself as formulas
default_role = "code"
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
autosummary_generate = False
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False

_TABLE = re.compile(r"(?:^\|.*\n)+", re.M)
_LINK = re.compile(r"^\| \[([^]]+)\]\(([^)#]+\.(?:md|ipynb))\) \|", re.M)  # in the first column
_NAMES = re.compile(r"<!-- names: (.+) -->")


def public_names() -> dict[str, str]:
    """Return every public function and class as users write it, with the module that has it."""
    names = [f"pvar.{name}" for name in pvar.__all__]
    names += [f"pvar.models.{name}" for name in pvar.models.__all__ if name not in pvar.__all__]
    names += [f"pvar.plots.{name}" for name in pvar.plots.__all__]
    datasets = ("us_macro", "us_macro_with_rates", "fred_qd", "fred_md")
    names += [f"pvar.datasets.{name}" for name in datasets]
    homes = {name: _find(name).__module__ for name in names if callable(_find(name))}
    extending = [f"pvar.extending.{name}" for name in pvar.extending.__all__ if name != "Point"]
    return homes | dict.fromkeys(extending, "pvar.extending")


def _find(name: str) -> Any:
    return reduce(getattr, name.split(".")[1:], pvar)


def _reference(page: str) -> str:
    """Replace each list of modules by their names. The most specific module takes a name."""
    modules = [module for line in _NAMES.findall(page) for module in line.split()]
    homes = {
        name: max((each for each in modules if f"{module}.".startswith(f"{each}.")), key=len)
        for name, module in public_names().items()
    }

    def entries(match: re.Match[str]) -> str:
        names = sorted((x for x in homes if homes[x] in match[1].split()), key=str.lower)
        lines = [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names)]
        for name in names:
            lines += ["", f".. autofunction:: {name}"]
            if inspect.isclass(_find(name)):
                lines[-1:] = [f".. autoclass:: {name}", *_methods(_find(name))]
        return "\n".join(["```{eval-rst}", *lines, "```"])

    return _NAMES.sub(entries, page)


def _methods(cls: type) -> list[str]:
    """Name the methods that users call. The parts' others serve the model's assembly."""
    called = ("fit", "build", "choose", "in_words", "log_marginal_likelihood")
    called += ("one_step_predictive", "apply", "select", "between", "to_dict", "from_dict")
    called += ("table", "forecast", "save")
    if cls.__name__ in pvar.extending.__all__:  # these are there to be written
        called = tuple(
            name for name in vars(cls) if name[0] != "_" and callable(getattr(cls, name))
        )
    own = [name for name in called if name in vars(cls)]
    return [f"   :members: {', '.join(own)}"] if own else []


def _chapters(index: str) -> str:
    """Return the sidebar's entries under a README: the pages of the last table that lists any."""
    lists = [found for table in _TABLE.findall(index) if (found := _LINK.findall(table))]
    links = lists[-1] if lists else []
    entries = [f"{title.replace('`', '')} <{target}>" for title, target in links]
    return "\n".join(["\n```{toctree}", ":hidden:", *entries, "```"])


def _complete(app: Any, name: str, source: list[str]) -> None:
    if name == "docs/reference/interface":
        source[0] = _reference(source[0])
    if name.endswith("README"):
        source[0] += _chapters(source[0])


def _add_front_page(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    """Add the steps above to a build."""
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _complete)
    app.connect("build-finished", _add_front_page)
