"""A VAR as a notebook shows it: its equation, and then what each part says of itself."""

from typing import Protocol

from pvar.display.formulas import Described, Place, section
from pvar.display.markup import number, texts
from pvar.models.declaration.parts import Drift, Errors, Prior, ScaledDrift
from pvar.models.layers.seasons import Unadjusted

_ROLES = {
    "errors": "Errors",
    "drift": "Drift",
    "steady_state": "Means",
    "excluded_lags": "Restrictions",
    "missing": "Gaps",
    "lower_bound": "Bounds",
    "sparsify": "After sampling",
}
# Each of these, if it acts on the data, takes a closed form away.
_NEED_A_CHAIN = ("steady_state", "excluded_lags", "missing", "lower_bound")
_UNITS = {
    True: "The series are centred and scaled to unit variance.",
    "scale": "The series are scaled to unit variance.",
    False: "The series are in their own units.",
}


class _VAR(Protocol):
    """The fields of a VAR that are read by name."""

    @property
    def prior(self) -> Prior: ...
    @property
    def errors(self) -> Errors: ...
    @property
    def drift(self) -> Drift | None: ...
    @property
    def intercept(self) -> bool: ...
    @property
    def steady_state(self) -> Described | None: ...
    @property
    def seasons(self) -> Unadjusted | None: ...
    @property
    def identities(self) -> str | None: ...
    @property
    def _standardize(self) -> bool | str: ...


def var_formulas(var: _VAR, lags: int | None) -> list[str]:
    """Return the paragraphs that describe a VAR. `lags` is None if the data will choose them."""
    prior, place = var.prior, _place_in(var)
    unshrunk = []
    if place.intercept and not (place.conjugate or place.closed_form):
        unshrunk = [
            rf"$c_i \sim N(0, {number(prior.unshrunk_sd**2)})$, or wider if the units need it"
        ]
    parts = {role: getattr(var, field) for field, role in _ROLES.items()}
    return [
        _equation(var, lags),
        " ".join(_remarks(var)),
        section("Prior", prior, place, *unshrunk),
        *(section(role, part, place) for role, part in parts.items() if part is not None),
    ]


def _place_in(var: _VAR) -> Place:
    changing = any(getattr(var, field) for field in _NEED_A_CHAIN)
    changing |= getattr(var.errors, "scaling", None) is not None
    return Place(
        conjugate=var.prior.conjugate,
        closed_form=var.prior.has_closed_form(var.errors, var.drift) and not changing,
        intercept=var.intercept and not var.steady_state,
        scaled_drift=isinstance(var.drift, ScaledDrift),
    )


def _equation(var: _VAR, lags: int | None) -> str:
    slopes, intercept = ("A_{l,t}", "c_t + ") if var.drift else ("A_l", "c + ")
    total = rf"\sum_{{l=1}}^{{{lags or 'p'}}} {slopes}"
    if var.steady_state:
        return rf"$$y_t - \mu_t = {total} \, (y_{{t-l}} - \mu_{{t-l}}) + \varepsilon_t$$"
    return rf"$$y_t = {intercept if var.intercept else ''}{total} \, y_{{t-l}} + \varepsilon_t$$"


def _remarks(var: _VAR) -> list[str]:
    remarks = [
        "The entry $a_{ijl}$ of $A_l$ is on lag $l$ of series $j$ in the equation of series $i$.",
        _UNITS[var._standardize],
        "Any exogenous series enter too.",
    ]
    if var.seasons == "auto":
        remarks.append("So do seasonal dummies, if some series are found to be unadjusted.")
    elif var.seasons:
        remarks.append(f"So do seasonal dummies, for the unadjusted {texts(var.seasons)}.")
    if var.identities:
        remarks.append("A series that others determine has no equation, and is derived from them.")
    return remarks
