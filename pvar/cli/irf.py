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
    from pvar.core import checks
    from pvar.posterior.parts.contracts import drift_of, errors_of
    from pvar.posterior.sample import Sample
    from pvar.workflow.destination import files_named_in, output_folder
    from pvar.workflow.fit_files import files_of_fit, write_gaps_and_outliers
    from pvar.workflow.fitting import Job, saved_fit
    from pvar.workflow.structural import Analysis
    from pvar.workflow.summaries import print_verdict

    with (
        plain_messages(),
        output_folder(out, "irf", files, files_named_in(fitting, identifying)) as folder,
    ):
        checks.horizon(asked.horizon)
        typed = fitting.selection.typed
        idata = saved_fit(files, typed, ["seed"])
        if idata is None:
            job = Job.prepare(files, fitting)
            job.point_to_recommended()
            analysis = Analysis.prepare(job.stand_in(), asked, identifying)
            folder.claim([*analysis.files, *files_of_fit(job)])
            idata = job.fit(folder.draft / POSTERIOR, store_paths=analysis.needs_paths)
            of_the_fit = [POSTERIOR, *write_gaps_and_outliers(idata, folder.draft)]
        else:
            analysis, of_the_fit = Analysis.prepare(idata, asked, identifying), []
            folder.claim(analysis.files)
            random = posterior.SignRestrictions | posterior.Instrument
            if not isinstance(analysis.identification, random):
                typed.note_unused(["seed"], "nothing is drawn without --sign")
        sample = Sample(idata)
        if errors_of(sample).constant and not drift_of(sample):
            typed.note_unused(["date"], "this model's parameters are the same at every date")
        written = analysis.report(idata, fitting.running.seed or 0, folder.draft)
        print_verdict(idata)
        del idata  # to close its file, which is about to move
        place = folder.commit()
        say_written([*written, *of_the_fit], place)
        if of_the_fit:
            say(f"Pass {place / POSTERIOR} in place of the data to try other shocks.")
