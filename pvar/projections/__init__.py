"""Local projections: responses from one regression for each horizon."""

from pvar.projections.responses import local_projections as local_projections
from pvar.projections.shrinkage import TowardsVAR as TowardsVAR
