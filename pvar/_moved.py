"""Module paths of earlier releases, which programs and pickles still name."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Within pvar, each earlier path and the modules that hold its names.
MOVED = {
    "data.atomic": "core.atomic",
    "data.cells": "readers.cells.numbers",
    "data.checks": "core.checks data.tables",
    "data.datasets": "readers.datasets",
    "data.date_columns": "readers.layouts.date_columns",
    "data.decoding": "core.encodings",
    "data.downloads": "readers.downloads",
    "data.fingerprint": "core.fingerprint",
    "data.formats": "readers.formats.files",
    "data.fred": "readers.reading",
    "data.grid": "readers.cells.grid",
    "data.layout": "readers.layouts.down",
    "data.limits": "core.limits",
    "data.memory": "core.memory",
    "data.reading": "readers.reading",
    "data.source": "readers.source",
    "data.specification": "core.specification",
    "data.spreadsheet": "readers.spreadsheet",
    "models.batches": "sampling.batches",
    "models.blocks": "models.declaration.blocks",
    "models.building": "models.declaration.building sampling.blueprint",
    "models.cautions": "models.declaration.cautions core.warning",
    "models.checkpoints": "sampling.checkpoints",
    "models.cholesky_sv": "models.errors.cholesky_sv",
    "models.closed_form": "sampling.closed_form",
    "models.conjugate": "models.priors.conjugate",
    "models.constant_covariance": "models.errors.constant_covariance",
    "models.custom_prior": "models.priors.custom custom_steps.user_variables",
    "models.distributions": "models.declaration.distributions",
    "models.factor_sv": "models.errors.factor_sv",
    "models.fitting": "sampling.fitting",
    "models.flat": "models.priors.flat",
    "models.gamma_priors": "models.priors.gamma",
    "models.minnesota": "models.priors.minnesota",
    "models.progress": "core.progress",
    "models.recording": "sampling.recording",
    "models.sampling": "sampling.chains",
    "models.selection_priors": "models.priors.selection",
    "models.step_state": "sampling.step_state",
    "models.volatility": "models.errors.volatility",
    "posterior.conditioning": "posterior.forecasts.conditioning",
    "posterior.forecasting": "posterior.forecasts.forecasting",
    "posterior.levels": "posterior.forecasts.levels",
    "posterior.scores": "posterior.forecasts.scores",
}


class _Finder:
    """Imports an earlier path as the module that replaced it, or as the sum of several."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = name.startswith("pvar.") and name.removeprefix("pvar.") in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        paths = MOVED[module.__name__.removeprefix("pvar.")].split()
        homes = [import_module(f"pvar.{path}") for path in paths]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


def install() -> None:
    """Let `import` find the earlier paths, also where an upgrade has left their files behind."""
    sys.meta_path.insert(0, _Finder())


def as_attributes(package: str) -> Callable[[str], ModuleType]:
    """Return a package's `__getattr__`, by which its moved modules need no import of their own."""

    def find(name: str) -> ModuleType:
        if f"{package}.{name}".removeprefix("pvar.") not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return find
