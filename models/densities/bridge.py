"""Bridge sampling (Meng and Wong, 1996), with the standard error of Frühwirth-Schnatter (2004).

Unlike importance sampling, it has a finite variance where the proposal's tails are too thin.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from pvar.custom_steps.closed_forms.varying_evidence import Estimate
from pvar.posterior.diagnostics.ranks import bulk_ess


def log_normalizer(at_posterior: np.ndarray, at_proposal: np.ndarray) -> Estimate:
    """Return the log integral of a density, given the logs of its ratio to a proposal's.

    Parameters
    ----------
    at_posterior
        Those at draws from the density, over (chain, draw).
    at_proposal
        Those at independent draws from the proposal.
    """
    effective = min(float(bulk_ess(at_posterior[..., None])[0]), at_posterior.size)
    odds = np.log(effective / at_proposal.size)

    def shares(value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the chance that each draw has come from the other law."""
        return expit(value - odds - at_posterior), expit(at_proposal + odds - value)

    def imbalance(value: float) -> float:
        of_posterior, of_proposal = shares(value)
        return float(effective * of_posterior.mean() - of_proposal.sum())

    finite = np.append(at_posterior, at_proposal[np.isfinite(at_proposal)])
    value = brentq(imbalance, finite.min() - 50.0, finite.max() + 50.0, xtol=1e-9)
    of_posterior, of_proposal = shares(value)
    variance = of_posterior.var() / of_posterior.mean() ** 2 / effective
    variance += of_proposal.var() / of_proposal.mean() ** 2 / of_proposal.size
    return Estimate(value, float(np.sqrt(variance)))
