"""The base classes for a part of your own, and `check`, which holds it to the contract."""

from pvar.custom_steps.base import GibbsStep, Point
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import text as as_text
from pvar.extending.checking import check
from pvar.extending.outcomes import CheckFailed
from pvar.models.declaration.blocks import Block, add_constants
from pvar.models.declaration.likelihood import observe, precision_of
from pvar.models.declaration.parts import Errors, Prior
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.contracts import ErrorPosterior
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample

__all__ = [
    "Block",
    "CheckFailed",
    "Chunk",
    "Covariance",
    "Design",
    "ErrorPosterior",
    "Errors",
    "GibbsStep",
    "Identification",
    "Place",
    "Point",
    "Prior",
    "Sample",
    "Shocks",
    "add_constants",
    "as_text",
    "check",
    "observe",
    "precision_of",
]
