"""The command ``pvar irf``."""

from pathlib import Path

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import say, say_written, shows_progress
from pvar.workflow.arguments.settings import POSTERIOR


def irf(
    files: options.FilesOrFit = None,
    *,
    asked: options.Analysing,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: options.Fitting,
) -> None:
    """Compute impulse responses, variance shares and the historical decomposition."""
    from pvar.cli.tables import print_responses, print_verdict
    from pvar.workflow.destination import files_named_in, output_folder
    from pvar.workflow.fit_files import write_gaps_and_outliers
    from pvar.workflow.structural import fit_for_analysis

    inputs = files_named_in(fitting, identifying)
    with plain_messages(), output_folder(out, "irf", files, inputs, "--out") as folder:
        idata, analysis, is_new = fit_for_analysis(
            files or [], asked, identifying, fitting, folder, shows_progress()
        )
        of_the_fit = [POSTERIOR, *write_gaps_and_outliers(idata, folder.draft)] if is_new else []
        written, responses = analysis.report(idata, fitting.running.random_seed or 0, folder.draft)
        print_responses(responses, folder.destination() / written[0])
        print_verdict(idata)
        del idata  # to close its file, which is about to move
        place = folder.commit()
        say_written([*written, *of_the_fit], place)
        if of_the_fit:
            say(f"Pass {place / POSTERIOR} in place of the data to try other shocks.")
