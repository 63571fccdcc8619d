"""The unknown cells of derived series, which follow from those of the fitted ones."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.estimation.bounds import above_bounds
from pvar.data.estimation.gaps import Freedom, Gaps
from pvar.data.identities.identity import Identity
from pvar.data.identities.levels import following_parts


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeGaps(Gaps):
    """The gaps of all series. Where a part is at its bound, a derived series follows its shadow."""

    fitted: Gaps
    identities: tuple[Identity, ...] = field(default=())

    @cached_property
    def coding(self) -> Coding:
        """What is known of all series, as they are without any bound."""
        return following_parts(above_bounds(self.given, self.bounds), self.identities, exact=True)

    @cached_property
    def freedom(self) -> Freedom:
        """How the cells move along the fitted series' directions."""
        own, (offset, slopes) = self.fitted.freedom, self.dependence
        basis = sparse.csc_array(slopes @ own.basis)
        basis.data[np.abs(basis.data) < 1e-14] = 0.0  # what a change and its reversal leave
        basis.eliminate_zeros()
        basis.sort_indices()
        return replace(own, stand_in=offset + slopes @ own.stand_in, basis=basis)

    @cached_property
    def dependence(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The cells as `offset + slopes @ cells of the fitted series`, in the user's units."""
        names = list(self.given.levels)
        rows = {name: self._of_fitted(name) for name in self.fitted.given.levels}
        for identity in self.identities:
            rows[identity.series] = self._of_derived(identity, rows)
        cells = sparse.vstack([rows[x][self.unknown[i]] for i, x in enumerate(names)], "csr")
        return cells[:, [-1]].toarray()[:, 0], sparse.csr_array(cells[:, :-1])

    def _known(self, name: str) -> sparse.csr_array:
        """Return a series over (row, fitted cell and then a constant), zero where it is unknown."""
        values = self.coding.transformed[name].fillna(0.0).to_numpy()
        n_rows, n_cells = len(values), len(self.fitted.cells[0])
        places = np.arange(n_rows), np.full(n_rows, n_cells)
        return sparse.csr_array((values, places), (n_rows, n_cells + 1))

    def _of_fitted(self, name: str) -> sparse.csr_array:
        """Return all rows of a series. Its first value stands for any that the fit has none for."""
        known, series = self._known(name), self.fitted.given.levels.columns.get_loc(name)
        shift = self.given.lead - self.fitted.given.lead
        cells = np.flatnonzero(self.fitted.cells[0] == series)
        places = self.fitted.cells[1][cells] + shift, cells
        values = known + sparse.csr_array((np.ones(len(cells)), places), known.shape)
        rows = np.arange(known.shape[0])
        first = shift + transforms.rows_lost(self.fitted.given.codes[series])
        lacking = (rows < first) & self.coding.transformed[name].isna().to_numpy()
        return values[np.where(lacking, first, rows)]

    def _of_derived(
        self, identity: Identity, rows: dict[str, sparse.csr_array]
    ) -> sparse.csr_array:
        """Solve for the unknown rows: on from a known one, or back from the first that is."""
        known, name = self._known(identity.series), identity.series
        n_rows, lacking = known.shape[0], self.coding.transformed[name].isna().to_numpy()
        unknown, every = np.flatnonzero(lacking), np.arange(n_rows)
        backwards = bool(identity.own_weight) & (unknown < lacking.argmin())
        at = unknown + backwards
        constant = (
            np.full(n_rows, identity.constant),
            (every, np.full(n_rows, known.shape[1] - 1)),
        )
        others = sparse.csr_array(constant, known.shape)
        for (part, lag), weight in identity.weights.items():
            if part != name:
                others = others + weight * rows[part][np.maximum(every - lag, 0)]
        own = sparse.csr_array(np.eye(n_rows) - identity.own_weight * np.eye(n_rows, k=-1))[at]
        solved = sparse.csr_array(np.linalg.inv(own[:, unknown].toarray())) @ (
            others[at] - own @ known
        )
        return sparse.csr_array(known + sparse.eye_array(n_rows, format="csc")[:, unknown] @ solved)
