"""The manual says what the code does."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pvar

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.md")])
SLOW = ("backtests", "choosing-a-model", "add-a-part", "priors", "pymc", "outliers", "structural")
# The page on data reads files that the user brings.
RUNNABLE = [
    pytest.param(page, marks=[pytest.mark.slow] if page.stem in SLOW else [])
    for page in PAGES
    if "```python" in page.read_text("utf-8") and page.stem != "data"
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)),
        {"__name__": "__main__"},
    )
    plt.close("all")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_public_name_has_a_docstring_for_the_reference():
    for module in (pvar, pvar.models, pvar.plots):
        public = {name: getattr(module, name) for name in module.__all__}
        # A dataclass without a docstring gets its signature as one.
        bare = [
            name
            for name, item in public.items()
            if callable(item) and (item.__doc__ or f"{name}(").startswith(f"{name}(")
        ]
        assert bare == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs_and_no_local_path(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    pictures = [output.get("data", {}).pop("image/png", None) for output in outputs]
    assert any(pictures)
    assert not re.findall(r"/(?:home|root|tmp|Users|work)/|site-packages|Traceback", str(cells))
