"""Normal densities for each draw, and their average."""

import numpy as np
from scipy.special import logsumexp


def log_mean_exp(log_values: np.ndarray) -> np.ndarray:
    """Return the log of the mean of the exponentials along the first axis."""
    return logsumexp(log_values, axis=0) - np.log(len(log_values))


def normal_log_density(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return log N(errors | 0, covariances) for each draw, -inf where a draw has overflowed."""
    finite = np.isfinite(covariances).all(axis=(1, 2)) & np.isfinite(errors).all(axis=1)
    errors, covariances = errors[finite], covariances[finite]
    try:
        lower = np.linalg.cholesky(covariances)
        variances = np.einsum("nii->ni", lower) ** 2
        standard = np.empty_like(errors)
        for i in range(errors.shape[1]):
            explained = np.einsum("nj,nj->n", lower[:, i, :i], standard[:, :i])
            standard[:, i] = (errors[:, i] - explained) / lower[:, i, i]
    except np.linalg.LinAlgError:  # an explosive draw, singular to rounding
        sd = np.sqrt(np.einsum("nii->ni", covariances))
        variances, axes = np.linalg.eigh(covariances / sd[:, None] / sd[..., None])
        variances = np.maximum(variances, np.finfo(float).eps)
        standard = np.einsum("nij,ni->nj", axes, errors / sd) / np.sqrt(variances)
        variances *= sd**2  # only their product matters
    densities = np.full(len(finite), -np.inf)
    densities[finite] = -0.5 * (np.log(2.0 * np.pi * variances) + standard**2).sum(axis=1)
    return densities
