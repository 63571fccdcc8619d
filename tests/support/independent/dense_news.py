"""The law of `dense_levels` given any vintage, and the news between two by textbook formulas."""

import numpy as np
import pandas as pd

from pvar.data.estimation.preparation import prepare_design
from tests.support.independent.dense_levels import CODES, COEF, COVARIANCE, LAGS, START, law_of


class DenseModel:
    """The VAR of a fit's table, given only the first rows of a `complete` one."""

    def __init__(self, table, complete, n_coming, aggregates=None):
        design = prepare_design(table, LAGS, True, True, codes=CODES, aggregates=aggregates)
        design.coding.levels.iloc[START + 1 :] = np.nan  # which `law_of` is then not given
        n_dates, self.slow = len(design.dates) + n_coming, set(aggregates or ())
        self.law = law_of(design, complete, n_coming, [COEF] * n_dates, [COVARIANCE] * n_dates)

    def cells(self, table):
        """Return the base of each published value that the law is not given yet."""
        values = table.stack().dropna().loc[self.law.dates[START + 1] :]
        return {key: np.log(x) if CODES[key[1]] > 3 else x for key, x in values.items()}

    def weights(self, keys):
        at = self.law.at
        return np.array([at(name, x.asfreq("Q") if name in self.slow else x) for x, name in keys])

    def given(self, cells, further=()):
        """Return the law given some cells, and `further` pairs of weights and a value."""
        weights = [*self.weights(cells), *(pair[0] for pair in further)]
        return self.law.given(weights, [*cells.values(), *(pair[1] for pair in further)])

    def terms(self, law, cells, targets):
        """Return Cov(target, I) Var(I)^-1 times each surprise I, over (target, cell)."""
        seen = self.weights(cells)
        surprises = np.array(list(cells.values())) - seen @ law.mean
        roots = seen @ law.root
        return (np.asarray(targets) @ law.root) @ np.linalg.pinv(roots) * surprises

    def news(self, before, later, targets):
        """Return the old and the new means, and the contributions by (source, series, date)."""
        old, new, targets = self.cells(before), self.cells(later), np.asarray(targets)
        kept = {key: x for key, x in old.items() if key in new}
        parts = {}
        if withdrawn := {key: x for key, x in old.items() if key not in new}:
            terms = -self.terms(self.given(kept), withdrawn, targets).T
            parts |= {("revision", k[1], k[0]): x for k, x in zip(withdrawn, terms, strict=True)}
        start = self.given(kept).mean
        for key in (key for key in kept if new[key] != old[key]):
            moved = self.given(kept | {key: new[key]}).mean
            parts["revision", key[1], key[0]] = targets @ (moved - start)
        if released := {key: x for key, x in new.items() if key not in old}:
            terms = self.terms(self.given({key: new[key] for key in kept}), released, targets).T
            parts |= {("news", k[1], k[0]): x for k, x in zip(released, terms, strict=True)}
        means = (targets @ self.given(cells).mean for cells in (old, new))
        return *means, pd.DataFrame(parts)

    def transformed(self, dates):
        """Return the weights of every series' transformed value at these dates."""
        signs = {0: [1], 1: [1, -1], 2: [1, -2, 1]}
        return [
            sum(x * self.law.at(name, date - lag) for lag, x in enumerate(signs[(code - 1) % 3]))
            for name, code in CODES.items()
            for date in dates
        ]


def totals(news):
    """Return each target's old and new forecast, and the sum of its contributions."""
    by_target = news.groupby(["variable", "date"], sort=False)
    return by_target.agg({"old": "first", "new": "first", "contribution": "sum"})
