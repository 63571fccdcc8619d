"""The benchmark cases, each on the first columns of the FRED-QD panel."""

from dataclasses import dataclass

import pvar


@dataclass(frozen=True)
class Case:
    """A model to time against its fastest peer.

    Attributes
    ----------
    sweeps, peer_sweeps
        The lengths of the timed runs, after a warm-up of a third as many.
    recorded
        The peer's sweep in units of B, for machines that lack it.
    target
        How many times faster than the peer pvar should be.
    """

    model: pvar.VAR
    series: int
    sweeps: int
    peer: str
    peer_sweeps: int
    recorded: float
    target: float


_DIRICHLET_LAPLACE = pvar.VAR(4, pvar.DirichletLaplace(), pvar.FactorSV(2))
_NORMAL_GAMMA = pvar.VAR(4, pvar.NormalGamma(), pvar.CholeskySV())
_CONJUGATE = pvar.VAR(5, pvar.ConjugateMinnesota(0.05))

CASES = {
    "huge": Case(pvar.models.dl_factor_sv(), 209, 600, "bayesianVARs", 12, 2.3, 25),
    "medium": Case(_DIRICHLET_LAPLACE, 20, 4500, "bayesianVARs", 1500, 0.015, 4),
    "cholesky": Case(_NORMAL_GAMMA, 20, 2400, "bayesianVARs", 450, 0.095, 10),
    "drift-large": Case(pvar.models.tvp_sv(), 15, 900, "shrinkTVPVAR", 60, 0.6, 18),
    "drift-small": Case(pvar.models.tvp_sv(), 3, 7500, "shrinkTVPVAR", 1500, 0.022, 12),
    "conjugate": Case(_CONJUGATE, 165, 600, "BVAR", 45, 0.6, 50),
}
ADAPTIVE_TARGET = 0.6  # in units of B, for a whole fit
