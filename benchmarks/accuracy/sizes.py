"""How often each test in `compare` rejects a true null at the 5% level."""

import argparse

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvar.evaluation.analysis import statistics

CASES = [(24, 1), (48, 1), (200, 1), (24, 4), (40, 4), (116, 4), (48, 6), (24, 8), (40, 8)]
CASES += [(116, 8), (300, 12)]
COLUMNS = ["dm", "ag", "z_mean", "z_variance", "z_autocorrelation", "berkowitz", "mcs"]


def forecast_errors(
    rng: np.random.Generator, count: int, n: int, horizon: int, persistence: float
) -> np.ndarray:
    """Return standard normal errors of the best forecasts of an AR(1), over (sample, origin)."""
    weights = persistence ** np.arange(horizon)
    shocks = rng.standard_normal((count, n + horizon - 1))
    return sliding_window_view(shocks, horizon, axis=-1) @ weights / np.linalg.norm(weights)


def p_values(first: np.ndarray, second: np.ndarray, overlap: int) -> dict[str, np.ndarray]:
    """Return the p-values of the tests that take many samples at once, for two models' errors."""
    # Student's t densities make the log scores more than a multiple of the squared errors.
    gains = np.log1p(second**2 / 5) - np.log1p(first**2 / 5)
    tests = {
        "dm": statistics.diebold_mariano(first**2 - second**2, overlap),
        "ag": statistics.amisano_giacomini(gains, overlap),
    }
    tests |= {f"z_{name}": test for name, test in statistics.calibration(first, overlap).items()}
    return {name: p_value for name, (_, p_value) in tests.items()}


def sizes(n: int, horizon: int, persistence: float, samples: int, slow: int) -> list[float]:
    """Return the share of rejections for each of `COLUMNS`, the last two from `slow` samples."""
    rng, overlap = np.random.default_rng([n, horizon]), horizon - 1
    errors = [forecast_errors(rng, samples, n, horizon, persistence) for _ in range(3)]
    found = p_values(errors[0], errors[1], overlap)
    found["berkowitz"] = np.array([statistics.berkowitz(x, overlap)[1] for x in errors[0][:slow]])
    losses = np.stack(errors, axis=-1)[:slow] ** 2
    found["mcs"] = np.array([statistics.model_confidence_set(x, overlap).min() for x in losses])
    return [np.where(np.isnan(found[k]), np.nan, found[k] < 0.05).mean() for k in COLUMNS]


def main() -> None:
    """Print the percentages as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20_000)
    parser.add_argument("--slow", type=int, default=500, help="samples for berkowitz and mcs")
    options = parser.parse_args()
    print("| n | h | Persistence |", " | ".join(f"`{name}`" for name in COLUMNS), "|")
    print("|---" * (3 + len(COLUMNS)) + "|")
    for n, horizon in CASES:
        for persistence in (1.0, 0.0) if horizon > 1 else (0.0,):
            shares = sizes(n, horizon, persistence, options.samples, options.slow)
            cells = ["none" if np.isnan(share) else f"{100 * share:.1f}" for share in shares]
            label = f"{persistence:g}" if horizon > 1 else "any"
            print(f"| {n} | {horizon} | {label} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
