"""The work of ``pvar outlook``: check the options, fit, forecast, and write the briefing."""

import secrets
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvar.briefing import tables
from pvar.briefing.account import Account, Origin
from pvar.briefing.changes import Earlier
from pvar.briefing.outlook import Outlook
from pvar.briefing.page import PAGE, Briefing, file_names
from pvar.cli import options
from pvar.cli.contents import Contents
from pvar.cli.options import POSTERIOR
from pvar.cli.printing import print_table, say
from pvar.folders.folder import OutputFolder
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.workflow.arguments.units import say_units
from pvar.workflow.fitting import Job, saved_fit
from pvar.workflow.inputs.identification import reads_past_shocks
from pvar.workflow.inputs.ragged_edge import ragged_edge
from pvar.workflow.outlook.projections import Questions
from pvar.workflow.outlook.track_record import Fitted, Trial

_WARNING = "Warning: "


@dataclass(frozen=True)
class Run:
    """The arguments of the command, and all that it has `said` so far, which the page repeats."""

    files: list[Path]
    contents: Contents
    folder: OutputFolder
    identifying: options.Identifying
    fitting: options.Fitting
    checkpoint: Path | None
    said: list[str]

    def brief(self) -> bool:
        """Write the briefing, and return whether its fit was interrupted."""
        contents, typed, running = self.contents, self.fitting.selection.typed, self.fitting.running
        allowed = ["seed", *(options.names_in(options.Reading) if contents.conditions else [])]
        idata = saved_fit(self.files, typed, allowed + ["cores"] * contents.track_record)
        if idata is None:
            idata, questions, earlier, fitted = self._fit()
        else:
            (questions, earlier), fitted = self._check(idata, None), None
        seed = secrets.randbits(32) if running.seed is None else running.seed
        outlook, chances, scenario = questions.answer(idata, seed)
        account = Account.of(idata, POSTERIOR if fitted else self.files[0].name)
        interrupted = bool(fitted and idata.attrs.get("incomplete"))
        trial = record = None
        if contents.track_record and not interrupted:
            trial = Trial.plan(outlook, idata, contents.origins, fitted)
        del idata  # the backtest needs the room, and the fit's file is about to move
        if trial:
            say(f"Track record: {trial.cost}. Set --origins for more or fewer.")
            record = trial.run(
                outlook.main,
                random_seed=running.seed,
                cores=running.cores,
                progressbar=sys.stderr.isatty(),
            )
        cautions = list(dict.fromkeys([*account.origin.cautions, *_cautions(self.said)]))
        _write(
            Briefing(
                contents.title, outlook, chances, account, cautions, scenario, earlier, record
            ),
            self.folder,
        )
        return interrupted

    def _check(self, idata: Any, job: Job | None) -> tuple[Questions, Earlier | None]:
        """Check the options against a saved fit or a job's stand-in, and read the earlier run."""
        contents, selection = self.contents, self.fitting.selection
        all_series, alone = list(job.data.table) if job else [], not (job and self.files)
        previous, has_scenario = contents.previous, bool(contents.conditions)
        names = file_names(
            scenario=has_scenario, earlier=bool(previous), record=contents.track_record
        )
        self.folder.claim([*names, POSTERIOR] if job else names)
        asked = Questions.prepare(idata, contents, selection, self.identifying, all_series, alone)
        self.folder.claim([f"by-{noun}.csv" for noun in asked.requests])
        earlier = Earlier.read(previous, list(asked.requests)) if previous else None
        if not contents.track_record:
            selection.typed.note_unused(["origins"], "there is no --track-record")
        return asked, earlier

    def _fit(self) -> tuple[Any, Questions, Earlier | None, Fitted]:
        """Check everything that the briefing needs, and only then fit and save."""
        contents, given = self.contents, self.fitting
        job = Job.prepare(
            self.files,
            given,
            bool(contents.conditions),
            contents.nowcast,
            True,
            contents.track_record,
        )
        chosen, data = job.data.chosen, job.data.table
        edge = ragged_edge(chosen, data, given.span.end) if contents.nowcast else data[:0]
        stand_in, fitted = (
            with_edge(job.stand_in(), edge),
            (job.model, job.data.levels, job.data.codes),
        )
        questions, earlier = self._check(stand_in, job)
        rehearsed = questions.rehearse(stand_in)
        if contents.track_record:
            Trial.plan(rehearsed, stand_in, contents.origins, fitted)
        notes = [x for x in self.said if not x.startswith(("Model:", _WARNING))]
        paths = questions.driving and reads_past_shocks(questions.driving.identification)

        def finish(idata: Any) -> Any:
            origin = Origin(
                chosen.origin.partition(", transformed by")[0],
                job.model.in_words(job.design) if hasattr(job.model, "in_words") else "",
                {name: why for name, why in chosen.proposed.items() if name in data},
                notes,
                _cautions(self.said),
            )
            return origin.kept_in(with_edge(idata, edge))

        file = self.folder.draft / POSTERIOR
        idata = job.fit(file, finish, checkpoint=self.checkpoint, store_paths=bool(paths))
        return idata, questions, earlier, fitted


def _cautions(said: list[str]) -> list[str]:
    return [line.removeprefix(_WARNING) for line in said if line.startswith(_WARNING)]


def _write(briefing: Briefing, folder: OutputFolder) -> None:
    briefing.write(folder.draft)
    _print_medians(briefing.outlook)
    if briefing.scenario:
        say("That is the baseline. The page sets the scenario against it.")
    if briefing.earlier:
        say("The page also says what changed since the previous run.")
    verdict = briefing.account.verdict
    say(f"{verdict.heading}. {verdict.text}" if verdict.grade == "bad" else verdict.text)
    say(f"Wrote {folder.commit() / PAGE}, and {len(briefing.files)} tables beside it.")


def _print_medians(outlook: Outlook) -> None:
    view = outlook.broad[0]
    table = tables.forecasts(outlook, view, 1)
    rows = [
        [row.label, *(cell.text.replace("−", "-").replace("–", "") for cell in row.cells)]
        for row in table.rows
    ]
    say(f"Data and median forecasts by {view.noun}:")
    print_table(["series", *table.headings[1:]], rows, n_labels=1)
    say_units({row.label: row.units for row in table.rows})
