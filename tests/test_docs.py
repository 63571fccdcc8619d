"""The manual says what the code does.

Each page runs from top to bottom in a folder that holds only the files of `support.manual.files`.

- Its ```python blocks share a namespace. A ```text block right after one is what it prints: the
  same words, and each number to within one unit of its last digit.
- The `pvar` commands of its ```sh blocks run with short chains. Other commands do not run.
- A block after the line `<!-- file: NAME -->` is written to that file.
- A block after `<!-- picture: NAME.png -->` leaves a figure, which `PVAR_PICTURES=1` saves in
  docs/pictures.
- A block after `<!-- not run: the reason -->` is passed over.
"""

import json
import re
import shutil
from pathlib import Path

import pytest

import pvar
from tests.support.manual import pages
from tests.support.manual.files import write_files
from tests.support.manual.running import PICTURES, agrees, run_page

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.md")])
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
QUICK = ("README", "tutorial", "CHANGELOG")
WITH_EXAMPLES = [
    pytest.param(page, id=page.stem, marks=[] if page.stem in QUICK else [pytest.mark.slow])
    for page in PAGES
    if any(block.runs for block in pages.blocks(page))
]
LARGEST_PICTURE = 80_000  # bytes

SAMPLE = """# A page: `r*` and more

<!-- file: tables/path.csv -->
```csv
date,rate
2010Q1,0.25
```

```sh
python -m pip install nothing && python -m pvar transform mine.csv \\
    --codes "5,rate=2,unemployment=2" --out made.csv  # the reader's file
pvar --version > version.txt
```

<!-- not run: it would fail -->
```python
raise SystemExit
```

```python
import pandas as pd
```

```python
print("rate", pd.read_csv("tables/path.csv")["rate"][0], len(pd.read_csv("made.csv").columns))
print(open("version.txt").read().split()[0])
```

```text
rate 0.25 5
pvar
```
"""


@pytest.fixture(scope="module")
def files_of_the_reader(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("reader"))
    return folder


@pytest.fixture
def folder(files_of_the_reader, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files_of_the_reader, tmp_path, dirs_exist_ok=True))
    return tmp_path


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, folder):
    run_page(page)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        (
            "rate 0.25 5",
            "rate 0.27 5",
            "line 24 quotes\nrate 0.27 5\npvar\nbut prints\nrate 0.25 5",
        ),
        ("--codes", "--kodes", "line 9: pvar transform mine.csv --kodes"),
        ("```python\nimport", "<!-- picture: a.png -->\n```python\nimport", "leaves no figure"),
    ],
    ids=["number", "flag", "figure"],
)
def test_a_page_with_a_mistake_fails(right, wrong, complaint, folder):
    (page := folder / "page.md").write_text(SAMPLE)
    run_page(page)
    page.write_text(SAMPLE.replace(right, wrong))
    with pytest.raises((pytest.fail.Exception, AssertionError), match=complaint):
        run_page(page)


def test_a_quoted_number_may_be_off_by_one_in_its_last_digit_and_no_more():
    printed = "gdp  2010Q1 2009-11\n  q50 -0.0 1.30 [12. 1,000] 2.5e-03 (68%)"
    assert agrees("gdp 2010Q1 2009-11 q50 0.1 1.29 [ 13. 999] 2.6e-03 (67%)", printed)
    mistakes = {"gdp": "cpi", "2010Q1": "2011Q1", "-11": "-10", "q50": "q51", "1.30": "-1.30"}
    mistakes |= {"-0.0": "0.2", "12.": "14.", "1,000": "2,000", "e-03": "e-04", " (68%)": ""}
    assert not [new for old, new in mistakes.items() if agrees(printed.replace(old, new), printed)]


def test_links_lead_to_files_and_their_headings():
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}".rstrip("#")
        for page in [*PAGES, *NOTEBOOKS]
        for target, anchor in pages.links(page)
        if not target.exists() or (anchor and anchor not in pages.anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_every_page_is_listed_in_an_index():
    below_the_root = {page for page in [*PAGES, *NOTEBOOKS] if page.parent != ROOT}
    assert below_the_root - pages.listed_from(ROOT / "README.md") == set()


def test_every_picture_is_shown_and_small():
    shown = {target for page in PAGES for target, _ in pages.links(page)}
    for picture in PICTURES.iterdir():
        assert picture in shown
        assert picture.stat().st_size < LARGEST_PICTURE, picture.name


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


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs_and_no_local_path(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    pictures = [output.get("data", {}).pop("image/png", None) for output in outputs]
    assert any(pictures)
    assert not re.findall(r"/(?:home|root|tmp|Users|work)/|site-packages|Traceback", str(cells))
