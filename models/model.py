"""What fits, backtests and commands ask of any model."""

from collections.abc import Callable, Sequence
from typing import Any

from pvar.data.estimation.design import Design
from pvar.display.formulas import Described, Place
from pvar.posterior.compat import InferenceData
from pvar.posterior.scratch import Scratch


class Model(Described):
    """What can be fitted and backtested: a `VAR`, or a model that reduces to one."""

    def design(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> Design:
        """Check the data and lay them out as this model fits them."""
        raise NotImplementedError

    def resolved(self, design: Design) -> "Model":
        """Return the model that is fitted to this design, with no default left to choose.

        Stored work is filed under it, so that it is not taken for that of a later default.
        """
        return self

    def for_targets(self, targets: Sequence[str]) -> "Model":
        """Return the model that a backtest of these series fits."""
        return self

    def require_room(self, design: Design, n_draws: int, scratch: Scratch | None = None) -> None:
        """Refuse so many draws in all, if they would not fit in memory or in a fit's `scratch`."""

    def _repr_markdown_(self) -> str:
        return "\n\n".join(self.formulas(Place()))

    fit: Callable[..., InferenceData]
