import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
LINKED = ["models", "custom_steps"]
# A folder imports only from itself and from those after it.
FOLDERS = [
    *("cli", "cli.options", "workflow.outlook", "workflow.backtests", "workflow"),
    *("workflow.inputs", "workflow.arguments", "briefing", "folders", "plots", "extending"),
    *("projections", "evaluation.analysis", "evaluation"),
    *("models.examining", "models.presets", "models.reductions", "models.regressions"),
    *("models", "models.densities"),
    *("models.errors", "models.drift", "models.layers", "models.priors", "models.declaration"),
    *("sampling", "sampling.composition"),
    "posterior.structural.volatility",
    *("posterior.structural.signs", "posterior.structural.instruments"),
    *("posterior.structural", "posterior.releases"),
    *("posterior.forecasts", "posterior.forecasts.scenarios", "posterior.forecasts.conditions"),
    *("posterior.forecasts.derived", "posterior.forecasts.reporting"),
    *("posterior.estimates", "posterior.diagnostics", "posterior.dynamics"),
    *("posterior.parts.errors", "posterior.parts", "posterior"),
    *("custom_steps.extended", "custom_steps.search", "custom_steps.panels"),
    *("custom_steps.layers", "custom_steps.closed_forms"),
    "custom_steps.errors.structural",
    *("custom_steps.drift", "custom_steps.errors", "custom_steps.coefficients"),
    *("custom_steps.priors", "custom_steps"),
    *("custom_steps.kernels.marginal_drift", "custom_steps.kernels.selection"),
    *("custom_steps.kernels.errors", "custom_steps.kernels", "custom_steps.kernels.numerics"),
    *("readers", "readers.layouts", "readers.formats", "readers.cells"),
    *("data.estimation", "data.identities", "data", "dates", "display", "core"),
]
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
    expected = {path.as_posix() for path in source_files()} | {"pvar/py.typed", "pvar/__init__.pyi"}
    expected |= {x.relative_to(ROOT).as_posix() for x in ROOT.glob("pvar/briefing/templates/*")}
    assert {name for name in names if ".dist-info/" not in name} == expected, (
        "list every subpackage under [tool.setuptools] in pyproject.toml"
    )
    assert b"pvar = pvar.cli:main" in entry_points


def test_all_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dask"], "distributed"]
    declared = {canonicalize_name(Requirement(each).name) for each in wanted}
    imported = {
        name.partition(".")[0]
        for installed, path in source_files().items()
        for name in imports_of(installed, path)
    }
    owners = packages_distributions()
    undeclared = [
        name
        for name in imported - {"pvar", *sys.stdlib_module_names}
        if declared.isdisjoint(map(canonicalize_name, owners.get(name, [name])))
    ]
    assert undeclared == []


def import_graph():
    """Map each module to those of the package that it imports, leaving out the front doors."""
    files = {
        ".".join(installed.with_suffix("").parts): set(imports_of(installed, path))
        for installed, path in source_files().items()
    }

    def module_of(name):
        candidates = (name, f"{name}.__init__", name.rpartition(".")[0])
        return next((each for each in candidates if each in files), f"{candidates[2]}.__init__")

    return {
        module: {module_of(name) for name in names if name.startswith("pvar.")}
        for module, names in files.items()
        if not module.endswith("__init__")
    }


def folder_of(module):
    return module.removeprefix("pvar").rpartition(".")[0].lstrip(".")


def test_imports_run_one_way():
    graph, order = import_graph(), [*FOLDERS, ""]
    assert {folder_of(module) for module in graph} == set(order), "list the new folder in FOLDERS"
    against_the_order = [
        f"{module} imports {other}"
        for module, others in graph.items()
        for other in others
        if folder_of(module) and order.index(folder_of(other)) < order.index(folder_of(module))
    ]
    assert against_the_order == []


def test_no_files_import_each_other():
    TopologicalSorter(import_graph()).prepare()  # raises a CycleError that names them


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
