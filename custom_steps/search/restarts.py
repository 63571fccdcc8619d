"""Starting points in other modes of a factor model."""

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.search.static import StaticFit, static_fits

_FARTHEST = 5.0  # mean absolute errors, at which a series' outliers are cut off


class Errors:
    """A point's errors, with each date weighted so that no turbulent one decides alone.

    Attributes
    ----------
    unit
        The weighted errors, with outliers cut off and each series of length one.
    """

    def __init__(self, point: Point, residuals: np.ndarray, included: np.ndarray) -> None:
        self.point, self.residuals = point, residuals
        squares = np.square(residuals) / (np.square(residuals).mean(axis=1)[:, None] + 1e-300)
        self.weights = included / np.sqrt(0.1 + squares.mean(axis=0))
        weighted = residuals * self.weights
        farthest = _FARTHEST * np.abs(weighted[:, included > 0]).mean(axis=1, keepdims=True)
        self.unit = normalised(weighted.clip(-farthest, farthest))

    def slopes(self, values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Return the weighted least-squares coefficients, over (row of values, regressor)."""
        return np.linalg.lstsq((regressors * self.weights).T, (values * self.weights).T)[0].T

    def variances(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted mean square of each row."""
        squares = np.square(values * self.weights).sum(axis=-1)
        return squares / np.square(self.weights).sum() + 1e-300

    def groups(self, rng: np.random.Generator) -> list[tuple[int, np.ndarray]]:
        """Return disjoint masks of series that move together, each with a leader among them.

        The leader is likelier to be one that the factors explain well, since those hold the rest.
        """
        shares = self._noise() / self.variances(self.residuals)
        seeds, holds = np.flatnonzero(shares < 0.25), 1.0 / (shares + 0.02)
        free, groups = np.ones(len(self.unit), dtype=bool), []
        for seed in rng.permutation(seeds):
            group = np.abs(self.unit @ self.unit[seed]) > rng.uniform(0.55, 0.75)
            if free[seed] and free[group].mean() > 0.8 and (group & free).sum() > 1:
                chances = holds * (group & free)
                groups.append((int(rng.choice(len(free), p=chances / chances.sum())), group & free))
                free &= ~group
        return groups

    def other_factors(self) -> list[StaticFit]:
        """Return the static fit of the present factors, and then its rivals from the best down."""
        loadings = self.point["loadings"] * np.sqrt(self.variances(self.point["factors"]))
        lengths = np.sqrt(np.square(loadings).sum(axis=1) + self._noise())
        return static_fits(self.unit @ self.unit.T, loadings / lengths[:, None])

    def with_factors(self, fit: StaticFit, present: StaticFit, rng: np.random.Generator) -> Point:
        """Return the variables that change if one static fit takes the place of the present one."""
        point, variances = self.point, self.variances(self.residuals)
        sizes = np.sqrt(self.variances(point["factors"]))
        common = point["factor_log_variance"].copy()
        sizes[fit.new], common[fit.new] = 1.0, rng.normal(0.0, 0.1, common.shape[1])
        loadings = np.ascontiguousarray(fit.loadings * np.sqrt(variances)[:, None] / sizes)
        new = {"loadings": loadings, "factor_log_variance": common}
        return new | self._noise_of(fit.noise * variances, present.noise * variances, rng)

    def without_factors(self, rows: np.ndarray, rng: np.random.Generator) -> Point:
        """Make the errors of some series independent."""
        variances = np.where(rows, self.variances(self.residuals), self._noise())
        loadings = self.point["loadings"] * ~rows[:, None]
        return {"loadings": loadings} | self._noise_of(variances, self._noise(), rng)

    def _noise(self) -> np.ndarray:
        return self.variances(self.residuals - self.point["loadings"] @ self.point["factors"])

    def _noise_of(
        self, variances: np.ndarray, before: np.ndarray, rng: np.random.Generator
    ) -> Point:
        """Shift each log variance to its new size, and flatten those that move far."""
        point = self.point
        shift, path = np.log(variances / before), point["sv_log_variance"]
        far, flat = np.abs(shift) > 1.0, np.log(variances)[:, None] + rng.normal(0, 0.1, path.shape)
        return {
            "sv_log_variance": np.where(far[:, None], flat, path + shift[:, None]),
            "sv_level": np.where(far, np.log(variances), point["sv_level"] + shift),
            "sv_sigma_log__": np.where(far, np.log(0.3), point["sv_sigma_log__"]),
        }


def normalised(values: np.ndarray) -> np.ndarray:
    """Return rows of length one."""
    return values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-300)
