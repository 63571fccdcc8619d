import ast
import shutil
import subprocess
import sys
import zipfile
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LINKED = ["models", "custom_steps"]
# A layer imports only from itself and from those after it.
LAYERS = ["cli", "plots", "evaluation", "models", "posterior", "custom_steps", "data"]
PYMC_STACK = {"pymc", "pytensor", "arviz"}


def source_files():
    """Map the installed path of each source file to its place in the checkout."""
    files = {path.relative_to(ROOT): path for path in (ROOT / "pvar").rglob("*.py")}
    for folder in LINKED:
        files |= {"pvar" / path.relative_to(ROOT): path for path in (ROOT / folder).rglob("*.py")}
    return files


def imports_of(installed, path):
    """Yield the dotted name of everything a file imports, also inside functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ".".join(installed.parent.parts)
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def run_python(*arguments, cwd=ROOT):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_wheel_holds_every_source_file_and_the_command(tmp_path):
    pytest.importorskip("setuptools", minversion="77")
    for name in ["pyproject.toml", "README.md", "LICENSE"]:
        shutil.copy(ROOT / name, tmp_path)
    for folder in ["pvar", *LINKED]:
        without_links = shutil.ignore_patterns("__pycache__", *LINKED)
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=without_links)
    run_python("-c", "from setuptools.build_meta import *; build_wheel('dist')", cwd=tmp_path)

    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        names = wheel.namelist()
        entry_points = wheel.read(next(name for name in names if "entry_points" in name))
    expected = {path.as_posix() for path in source_files()} | {"pvar/py.typed"}
    assert {name for name in names if ".dist-info/" not in name} == expected
    assert b"pvar = pvar.cli:main" in entry_points


def test_imports_run_one_way():
    against_the_order = []
    for installed, path in source_files().items():
        if len(installed.parts) == 2:  # the package's front door
            continue
        allowed = {*LAYERS[LAYERS.index(installed.parts[1]) :], "_version"}
        for name in imports_of(installed, path):
            package, _, inner = name.partition(".")
            if package == "pvar" and inner.partition(".")[0] not in allowed:
                against_the_order.append(f"{installed} imports {name}")
    assert against_the_order == []


def test_kernels_import_neither_pymc_nor_the_rest_of_the_package():
    imported = {
        name
        for installed, path in source_files().items()
        if "kernels" in installed.parts
        for name in imports_of(installed, path)
    }
    outside = {name for name in imported if not name.startswith("pvar.custom_steps.kernels.")}
    packages = {name.partition(".")[0] for name in outside}
    assert "numba" in packages
    assert not packages & {"pvar", *PYMC_STACK}


@pytest.mark.parametrize("arguments", [["--help"], ["forecast", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    done = run_python("-X", "importtime", "-m", "pvar", *arguments)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pvar" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "matplotlib", "numba", *PYMC_STACK}
