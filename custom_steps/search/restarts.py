"""Starting points in other modes of a factor model."""

import numpy as np

from pvar.custom_steps.base import Point


class Errors:
    """A point's errors, with each date weighted so that no turbulent one decides alone."""

    def __init__(self, point: Point, residuals: np.ndarray, included: np.ndarray) -> None:
        self.point, self.residuals, self.included = point, residuals, included > 0
        squares = np.square(residuals) / (np.square(residuals).mean(axis=1)[:, None] + 1e-300)
        self.weights = included / np.sqrt(0.1 + squares.mean(axis=0))

    def _slopes(self, values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq((factors * self.weights).T, (values * self.weights).T)[0].T

    def _unit(self, values: np.ndarray) -> np.ndarray:
        weighted = values * self.weights
        return weighted / (np.linalg.norm(weighted, axis=-1, keepdims=True) + 1e-300)

    def _variances(self, values: np.ndarray) -> np.ndarray:
        return (
            np.square(values * self.weights).sum(axis=-1) / np.square(self.weights).sum() + 1e-300
        )

    def groups(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Return disjoint masks of series that move together, around ones that factors explain."""
        point, unit = self.point, self._unit(self.residuals)
        noise = self._variances(self.residuals - point["loadings"] @ point["factors"])
        seeds = np.flatnonzero(noise < 0.2 * self._variances(self.residuals))
        free, groups = np.ones(len(unit), dtype=bool), []
        for seed in rng.permutation(seeds):
            group = np.abs(unit @ unit[seed]) > rng.uniform(0.45, 0.75)
            if free[group].mean() > 0.8 and (group & free).sum() > 1:
                groups.append(group & free)
                free &= ~group
        return groups

    def slopes_on(self, regressors: np.ndarray) -> np.ndarray:
        """Return the slope of each series' errors on its row of `regressors`."""
        x = regressors * self.weights**2
        return (x * self.residuals).sum(axis=-1) / ((x * regressors).sum(axis=-1) + 1e-300)

    def best_predictor(
        self, rows: np.ndarray, regressors: np.ndarray, rng: np.random.Generator
    ) -> int:
        """Return a regressor that predicts much of these series' errors."""
        shared = np.square(self._unit(self.residuals[rows]) @ self._unit(regressors).T).sum(axis=0)
        return int(np.argmax(np.log(shared + 1e-300) + 0.2 * rng.gumbel(size=len(shared))))

    def with_new_factor(self, factor: int, tried: list[int], rng: np.random.Generator) -> Point:
        """Replace a factor by the errors of a series that has much in common with many others.

        The series is unlike that factor and those `tried` before, and is added to these.
        """
        point, factors = self.point, self.point["factors"].copy()
        others = np.delete(factors, factor, axis=0)
        left = np.vstack([self.residuals, factors[factor]])
        left -= self._slopes(left, others) @ others
        shared = np.minimum(np.square(self._unit(left) @ self._unit(left[:-1]).T), 1.0 - 1e-6)
        np.fill_diagonal(shared, 0.0)
        gains = -np.log1p(-shared[:-1]).sum(axis=1) * (1.0 - shared[-1])
        gains *= np.square(1.0 - shared[tried]).prod(axis=0)
        gains[tried] = 0.0
        chosen = int(np.argmax(np.log(gains + 1e-9) + 0.15 * rng.gumbel(size=len(gains))))
        tried.append(chosen)

        factors[factor] = left[chosen] / np.sqrt(self._variances(left[chosen]))
        loadings = np.ascontiguousarray(self._slopes(self.residuals, factors))
        variances = self._variances(self.residuals - loadings @ factors)
        variances[chosen] = self._variances(left[chosen]) * (1.0 - shared[chosen].max()) / 2
        common = point["factor_log_variance"].copy()
        common[factor] = rng.normal(0.0, 0.1, common.shape[1])
        new = {"factors": factors, "loadings": loadings, "factor_log_variance": common}
        return new | self._noise_of(variances, rng)

    def without_factors(self, rows: np.ndarray, rng: np.random.Generator) -> Point:
        """Make the errors of some series independent."""
        loadings = self.point["loadings"] * ~rows[:, None]
        variances = self._variances(self.residuals - loadings @ self.point["factors"])
        return {"loadings": loadings} | self._noise_of(variances, rng)

    def _noise_of(self, variances: np.ndarray, rng: np.random.Generator) -> Point:
        """Shift each log variance to its new size, and flatten those that move far."""
        point = self.point
        before = self._variances(self.residuals - point["loadings"] @ point["factors"])
        shift, path = np.log(variances / before), point["sv_log_variance"]
        far, flat = np.abs(shift) > 1.0, np.log(variances)[:, None] + rng.normal(0, 0.1, path.shape)
        return {
            "sv_log_variance": np.where(far[:, None], flat, path + shift[:, None]),
            "sv_level": np.where(far, np.log(variances), point["sv_level"] + shift),
            "sv_sigma_log__": np.where(far, np.log(0.3), point["sv_sigma_log__"]),
        }
