"""The command ``pvar irf``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import say, say_written

_RESPONSES, _SHARES, _CHART, _POSTERIOR = "irf.csv", "fevd.csv", "irf.png", "posterior.nc"


class Method(StrEnum):
    """The identifications that need no arguments."""

    CHOLESKY = "cholesky"
    GENERALIZED = "generalized"
    FACTORS = "factors"


def _names(text: str, metavar: str = "NAMES") -> Any:
    return typer.Option(help=text, metavar=metavar)


def irf(
    files: options.FilesOrFit = None,
    *,
    horizon: Annotated[int, typer.Option(help="Last period to follow.", metavar="N", min=1)] = 20,
    out: options.Out = Path("pvar-output"),
    shocks: Annotated[list[str] | None, _names("Shocks to compute. By default, up to six.")] = None,
    responses: Annotated[
        list[str] | None, _names("Responding series. By default, up to six.")
    ] = None,
    identification: Annotated[Method, typer.Option(help="How to name shocks.")] = Method.CHOLESKY,
    order: Annotated[list[str] | None, _names("Series that come first under Cholesky.")] = None,
    sign: Annotated[
        list[str] | None,
        _names("A sign on impact, such as policy:rate=+. Repeat it.", "SHOCK:SERIES=SIGN"),
    ] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Sum over horizons.")] = False,
    units: Annotated[
        options.Units, options.units_option(f"The responses' units: {options.UNIT_KINDS}")
    ] = options.AS_FITTED,
    date: Annotated[
        str | None, _names("Date of the parameters. By default, the last.", "DATE")
    ] = None,
    fitting: options.Fitting,
) -> None:
    """Compute impulse responses and variance shares, and write irf.csv, fevd.csv and irf.png."""
    from pvar import posterior
    from pvar.cli.fitting import Job, saved_fit
    from pvar.cli.gaps import IMPUTED, OUTLIERS, write_gaps_and_outliers
    from pvar.cli.inputs import prepare_folder
    from pvar.cli.outputs import print_verdict
    from pvar.core import checks
    from pvar.data import calendar
    from pvar.posterior.sample import design_of

    with plain_messages():
        checks.horizon(horizon)
        typed = fitting.selection.typed
        if sign and "identification" in typed:
            raise ValueError("--sign and --identification exclude each other. Give one.")
        if cumulative and units != options.AS_FITTED:
            raise ValueError("--cumulative and --units exclude each other. Give one.")
        prepare_folder(out, [_RESPONSES, _SHARES, _CHART, _POSTERIOR, *IMPUTED, *OUTLIERS])
        idata = saved_fit(files, typed, ["seed"])
        job = Job.prepare(files, fitting) if idata is None else None
        design = job.design if job else design_of(idata)
        request = _request(design.variables, identification, order, sign, shocks, responses)
        request["units"] = _units(units, design, request["variables"])
        if job is None and not sign:
            typed.note_unused(["seed"], "nothing is drawn without --sign")
        if job:
            if (
                date is not None
                and calendar.as_label(date, design.dates, "--date") not in design.dates
            ):
                raise ValueError(f"--date must lie from {design.dates[0]} to {design.dates[-1]}.")
            idata = job.fit(store_paths=date is not None)
            posterior.save(idata, out / _POSTERIOR)
            say(f"Wrote {out / _POSTERIOR}. Pass it in place of the data to try other shocks.")
            if written := write_gaps_and_outliers(idata, out):
                say_written(written, out)
        if "covariance" in idata.posterior and "drift_sd" not in idata.posterior:
            typed.note_unused(["date"], "this model's parameters are the same at every date")
        _report(
            idata,
            out,
            horizon=horizon,
            cumulative=cumulative,
            date=date,
            random_seed=fitting.running.seed or 0,
            **request,
        )
        print_verdict(idata)
        say(f"Wrote {_RESPONSES}, {_SHARES} and {_CHART} to {out}")


def _units(text: options.Units, design: Any, responses: list[str]) -> dict[str, str]:
    """Return the responses' units, if the data have them."""
    from pvar.cli.units import answer_units
    from pvar.posterior.forecasts.periods import Periods, coding_of
    from pvar.posterior.forecasts.units import answer_measures

    coding, names = coding_of(design), design.variables
    codes = dict(zip(names, coding.codes, strict=True)) if coding.has_codes else None
    units = answer_units(text, names, codes, responses)
    answer_measures(coding, units, Periods.of(coding.levels.index))
    return units


def _request(
    known: list[str],
    method: Method,
    order: list[str] | None,
    signs: list[str] | None,
    shocks: list[str] | None,
    responses: list[str] | None,
) -> dict[str, Any]:
    """Return the checked arguments of `impulse_responses` that name things."""
    from pvar import posterior
    from pvar.cli.parsing import parse_signs, split_names
    from pvar.core import checks
    from pvar.data.headline import headline_series
    from pvar.plots.structural import MOST_IN_GRID

    def named(option: str, texts: list[str] | None, names: list[str]) -> list[str]:
        if texts is None:
            return headline_series(names, MOST_IN_GRID)
        return checks.select(option, split_names(texts, names), names)

    if bool(signs) + bool(order) + (method != Method.CHOLESKY) > 1:
        raise ValueError("--sign, --order and --identification exclude each other. Give one.")
    identification: Any
    if signs:
        identification = posterior.SignRestrictions(parse_signs(signs, known))
        chosen: Any = named("--shocks", shocks, list(identification.signs))
    elif method == Method.FACTORS:
        identification, chosen = posterior.FactorShocks(), shocks and split_names(shocks, [])
    else:
        first = named("--order", order, known) if order else None
        identification = (
            posterior.Cholesky(first) if method == Method.CHOLESKY else posterior.Generalized()
        )
        chosen = named("--shocks", shocks, known)
    variables = named("--responses", responses, known)
    return {"identification": identification, "shocks": chosen, "variables": variables}


def _report(idata: Any, out: Path, units: dict[str, str], **arguments: Any) -> None:
    from pvar import plots, posterior
    from pvar.cli.outputs import print_responses, save_figure, summarize_draws, with_units
    from pvar.cli.units import say_units
    from pvar.plots.structural import MOST_IN_GRID
    from pvar.readers.spreadsheet import write_table

    result = posterior.impulse_responses(idata, units=units, **arguments)
    table = summarize_draws(result)
    write_table(with_units(table, units), out / _RESPONSES)
    write_table(
        summarize_draws(posterior.variance_decomposition(idata, **arguments)), out / _SHARES
    )
    rows, columns = (min(result.sizes[dim], MOST_IN_GRID) for dim in ("variable", "shock"))
    save_figure(
        out / _CHART,
        rows * columns,
        lambda axes: plots.impulse_responses(result, axes=axes),
        columns if columns > 1 else None,
    )
    say(f"Identification: {arguments['identification']!r}")
    if "acceptance_rate" in result.attrs:
        say(f"{100 * result.attrs['acceptance_rate']:.3g}% of the rotations met the signs.")
    if "unit_label" in result.coords:
        say_units(result["unit_label"].to_series().to_dict())
        say(f"The shares in {_SHARES} are those of the transformed series.")
    print_responses(table)
