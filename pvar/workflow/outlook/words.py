"""The model and the sample of a fit, in words."""

import json
from typing import Any

from pvar.data.subsets import counted, list_names
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.outliers import outlier_probability
from pvar.posterior.parts.contracts import errors_of, has_outliers, layers_of
from pvar.posterior.parts.identities import IdentitiesPosterior
from pvar.posterior.sample import Sample

_PRIORS = {
    "Minnesota": "A Minnesota prior shrinks the coefficients, more so on distant lags and on other "
    "series.",
    "ConjugateMinnesota": "A conjugate Minnesota prior shrinks the coefficients, more so on "
    "distant lags.",
    "HierarchicalMinnesota": "A Minnesota prior shrinks the coefficients, and the data decide how "
    "much on a series' own lags and how much on the others'.",
    "AdaptiveMinnesota": "A Minnesota prior shrinks each coefficient by an amount of its own.",
    "Flat": "The coefficients are not shrunk.",
    "Fixed": "The lag coefficients are fixed, not estimated.",
    "Normal": "A normal prior shrinks all coefficients alike.",
    "DirichletLaplace": "A Dirichlet-Laplace prior shrinks most coefficients to nearly zero.",
    "NormalGamma": "A normal-gamma prior shrinks most coefficients to nearly zero.",
    "Horseshoe": "A horseshoe prior shrinks most coefficients to nearly zero.",
    "SSVS": "Each coefficient is either nearly zero or free, as the data suggest.",
}
# Of what is no part of the sampled VAR, whose posterior halves describe themselves.
_OTHERS = {
    "SAVS": "Negligible coefficients are set to zero in each draw.",
    "FAVAR": "The series that are not modelled directly enter through principal components.",
    "DynamicFactorModel": "The series are driven by their principal components.",
}
_LIKELY, _COMMON_SHARE = 0.5, 0.2


def specification_of(idata: InferenceData) -> dict[str, Any]:
    """Return the model of a fit as plain values. That of a user's own sampler has none."""
    return dict(json.loads(idata.attrs.get("specification", "{}")))


def model_in_words(idata: InferenceData) -> str:
    """Describe the model of any fit."""
    sample, entries = Sample(idata), specification_of(idata)
    sentences = [f"A Bayesian VAR with {counted(sample.design.lags, 'lag')}."]
    if prior := entries.get("prior", {}).get("type"):
        sentences.append(_PRIORS.get(prior, f"The coefficients have the prior {prior}."))
    sentences += [
        x.describe(sample) for x in sample.halves if not isinstance(x, IdentitiesPosterior)
    ]
    kinds = (entries.get("type"), entries.get("sparsify", {}).get("type"))
    return " ".join(sentences + [_OTHERS[kind] for kind in kinds if kind in _OTHERS])


def bounds_in_words(idata: InferenceData) -> list[str]:
    """Describe the layers that censor series, which a model's own words cannot do in full."""
    sample = Sample(idata)
    return [layer.describe(sample) for layer in layers_of(sample) if layer.bounds(sample)]


def ranges_in_words(idata: InferenceData) -> str:
    """Say what the width of the forecasts' ranges rests on."""
    if errors_of(Sample(idata)).volatile:
        return "The ranges follow recent volatility, and so are very wide just after a crisis."
    return (
        "The ranges rest on the whole sample's volatility, and so are too wide in calm times and "
        "too narrow in turbulent ones."
    )


def sample_in_words(idata: InferenceData) -> list[str]:
    """Say which dates were fitted, and what was left out, imputed or taken for an outlier."""
    sample = Sample(idata)
    design, dates = sample.design, sample.design.data.index
    sentences = [f"The model is fitted to {design.n_series} series, {dates[0]} to {dates[-1]}."]
    if design.excluded.any():
        sentences.append(f"Left out of the fit: {list_names(dates[design.excluded], 12)}.")
    if design.incomplete:
        sentences.append(f"Values that {len(design.incomplete)} of the series lack are imputed.")
    if derivation := sample.half(IdentitiesPosterior):
        sentences.append(derivation.describe(sample))
    if design.seasons:
        sentences.append(
            f"Not seasonally adjusted: {list_names(design.unadjusted, 12)}. The model allows for "
            "the seasons. Forecasts include them, and risks are judged without them."
        )
    if has_outliers(sample):
        chances = outlier_probability(idata).to_numpy()[:, :-1] > _LIKELY
        common = design.dates[sample.held_dates][chances.mean(axis=1) >= _COMMON_SHARE]
        if len(common):
            what = "At least a fifth of the shocks were likely outliers"
            if not errors_of(sample).outliers_recur(sample):
                what = "The errors were over twice their usual size"
            sentences.append(f"{what} in {list_names(common, 12)}.")
    return sentences
