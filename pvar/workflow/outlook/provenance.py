"""What a briefing says of its fit: where that came from, and whether it can be relied on."""

import json
from contextlib import suppress
from dataclasses import asdict

from pvar.briefing.account import Account, Origin, Verdict
from pvar.core.messages import Message
from pvar.data.subsets import counted
from pvar.models import Model
from pvar.posterior.compat import InferenceData
from pvar.posterior.diagnostics import monitored
from pvar.posterior.diagnostics.convergence import diagnose, plain_remedy, plain_verdict, verdict
from pvar.posterior.estimates.sparse_damage import DAMAGE
from pvar.posterior.results import with_attrs
from pvar.posterior.sample import Sample
from pvar.workflow.outlook.words import (
    bounds_in_words,
    model_in_words,
    ranges_in_words,
    sample_in_words,
    specification_of,
)

_ORIGIN = "outlook"  # the attribute of a fit


def with_origin(idata: InferenceData, origin: Origin) -> InferenceData:
    """Return a fit that keeps what only its own run can tell."""
    return with_attrs(idata, **{_ORIGIN: json.dumps(asdict(origin))})


def account_of(idata: InferenceData, file: str) -> Account:
    """Describe and diagnose a fit."""
    kept = idata.attrs.get(_ORIGIN)
    origin = Origin(**json.loads(kept)) if kept else Origin(f"saved fit {file}")
    (chains, draws), code = Sample(idata).shape, ""
    with suppress(ValueError, TypeError):  # a user's own prior or sampler leaves no such record
        code = repr(Model.from_dict(specification_of(idata)))
    return Account(
        file,
        origin,
        verdict_of(idata),
        " ".join(sample_in_words(idata)),
        " ".join([origin.model, *bounds_in_words(idata)])
        if origin.model
        else model_in_words(idata),
        f"The results rest on {counted(chains, 'chain')} of {draws:,} draws.",
        code,
        ranges_in_words(idata),
    )


def verdict_of(idata: InferenceData) -> Verdict:
    """Diagnose a fit."""
    table = diagnose(idata)
    details, failing = verdict(table), table[~(table["longer"] <= 1)]
    of_forecasts = failing[failing.index.isin([monitored.FORECASTS, monitored.VARIANCES])]
    reason: str
    if damage := idata.posterior.attrs.get(DAMAGE):
        reason, details = "setting small coefficients to zero has spoiled the fit", str(damage)
    elif idata.attrs.get("incomplete"):
        reason = "the sampling was interrupted"
    elif len(of_forecasts):
        reason = Message("the chains are not seen to converge: {}", plain_remedy(of_forecasts))
    else:
        return Verdict("doubtful" if len(failing) else "good", plain_verdict(table), details)
    return Verdict("bad", Message("Do not rely on these forecasts, as {}.", reason), details)
