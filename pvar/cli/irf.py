"""The command ``pvar irf``."""

from pathlib import Path

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.options import POSTERIOR
from pvar.cli.printing import say, say_written


def irf(
    files: options.FilesOrFit = None,
    *,
    asked: options.Analysing,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: options.Fitting,
) -> None:
    """Compute impulse responses, variance shares and the historical decomposition."""
    from pvar import posterior
    from pvar.cli.fitting import Job, saved_fit
    from pvar.cli.gaps import IMPUTED, OUTLIERS, write_gaps_and_outliers
    from pvar.cli.inputs import prepare_folder
    from pvar.cli.outputs import print_verdict
    from pvar.cli.structural import FILES, Analysis
    from pvar.core import checks

    with plain_messages():
        checks.horizon(asked.horizon)
        typed = fitting.selection.typed
        prepare_folder(out, [*FILES, POSTERIOR, *IMPUTED, *OUTLIERS])
        idata = saved_fit(files, typed, ["seed"])
        if idata is None:
            job = Job.prepare(files, fitting)
            job.point_to_recommended()
            analysis = Analysis.prepare(job.stand_in(), asked, identifying)
            idata = job.fit(out / POSTERIOR, store_paths=analysis.needs_paths)
            say(f"Wrote {out / POSTERIOR}. Pass it in place of the data to try other shocks.")
            if written := write_gaps_and_outliers(idata, out):
                say_written(written, out)
        else:
            analysis = Analysis.prepare(idata, asked, identifying)
            random = posterior.SignRestrictions | posterior.Instrument
            if not isinstance(analysis.identification, random):
                typed.note_unused(["seed"], "nothing is drawn without --sign")
        if "covariance" in idata.posterior and "drift_sd" not in idata.posterior:
            typed.note_unused(["date"], "this model's parameters are the same at every date")
        written = analysis.report(idata, fitting.running.seed or 0, out)
        print_verdict(idata)
        say_written(written, out)
