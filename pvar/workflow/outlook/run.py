"""One run of the outlook: check the arguments, fit, forecast, and lay out the page."""

import logging
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from pvar.briefing.account import Origin
from pvar.briefing.changes import Earlier
from pvar.briefing.page import PAGE, Page, file_names
from pvar.core.atomic import replacing
from pvar.core.messages import Message, with_flags
from pvar.core.notes import Notes, kept_notes
from pvar.folders.folder import OutputFolder
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.readers.spreadsheet import write_table
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.settings import POSTERIOR
from pvar.workflow.destination import files_named_in
from pvar.workflow.fitting import Job, checked_fit, saved_fit
from pvar.workflow.inputs.identification import reads_past_shocks
from pvar.workflow.inputs.opening import Data, files_in
from pvar.workflow.inputs.ragged_edge import ragged_edge
from pvar.workflow.outlook.previous import folder_of, read_earlier
from pvar.workflow.outlook.projections import ProjectionPlan, Projections
from pvar.workflow.outlook.provenance import account_of, with_origin
from pvar.workflow.outlook.track_record import Fitted, Trial

_log = logging.getLogger("pvar.evaluation")


@dataclass(frozen=True, eq=False)
class Draws:
    """The fit and the forecasts behind a page. `file` is the saved fit, if the run read one."""

    fit: InferenceData
    projections: Projections
    file: Path | None


@dataclass(frozen=True, eq=False)
class Run:
    """The arguments of an outlook.

    Attributes
    ----------
    data, fit
        Files and tables, or else a fit in memory.
    store
        A file in which a run without a folder keeps its draws.
    """

    data: Data
    contents: settings.Contents
    identifying: settings.Identifying
    fitting: settings.Fitting
    checkpoint: Path | None
    progressbar: bool
    fit: InferenceData | None = None
    store: Path | None = None

    def other_inputs(self) -> list[Path]:
        """Return the files and folders that it uses, beside its data."""
        previous = self.contents.previous
        folder = folder_of(previous) if isinstance(previous, Path) else None
        named = [self.contents.conditions, folder, self.checkpoint, self.store]
        paths = [each for each in named if isinstance(each, Path)]
        return paths + files_named_in(self.fitting, self.identifying)

    def in_memory(self) -> tuple[Page, Draws, Notes]:
        """Return the page, the draws behind it, and what was noted on the way."""
        with kept_notes() as kept:
            page, trial, draws = self._project(kept, None)
            return self._finished(page, trial, kept), draws, kept

    def write(self, folder: OutputFolder) -> tuple[Page, bool]:
        """Fill a command's draft, and return the page and whether the fit was interrupted.

        The files' places are claimed before the sampling, and the fit is saved right after it.
        """
        with kept_notes() as kept:
            page, trial, draws = self._project(kept, folder)
            interrupted = draws.file is None and bool(draws.fit.attrs.get("incomplete"))
            del draws  # the backtest needs the room, and the fit's file is about to move
            page = self._finished(page, trial, kept)
        write_page(page, folder.draft)
        return page, interrupted

    def _project(
        self, kept: Notes, folder: OutputFolder | None
    ) -> tuple[Page, Trial | None, Draws]:
        """Return the page but for its cautions and track record, and the plan for that record."""
        contents, seed = self.contents, self.fitting.running.random_seed
        idata, file, fitted = self._given_fit(), None, None
        if idata is None:
            idata, plan, earlier, fitted = self._new_fit(kept, folder)
        else:
            plan, earlier = self._check(idata, None, folder)
            file = next(iter(files_in(self.data)), None)
        found = plan.project(idata, secrets.randbits(32) if seed is None else seed)
        account = account_of(idata, file.name if file else POSTERIOR)
        trial = None
        if contents.track_record and not (fitted and idata.attrs.get("incomplete")):
            trial = Trial.plan(found.outlook, idata, contents.origins, fitted)
        page = Page(
            contents.title,
            found.outlook,
            found.chances,
            account,
            cautions=[],
            for_command=folder is not None,
            scenario=found.scenario,
            earlier=earlier,
        )
        return page, trial, Draws(idata, found, file)

    def _finished(self, page: Page, trial: Trial | None, kept: Notes) -> Page:
        running, record = self.fitting.running, None
        if trial:
            _log.warning(Message("Track record: {}. Set {origins} for more or fewer.", trial.cost))
            record = trial.run(
                page.outlook.main,
                random_seed=running.random_seed,
                cores=running.cores,
                progressbar=self.progressbar,
            )
        cautions = [*page.account.origin.cautions, *_worded(kept.warnings, page.for_command)]
        return replace(page, cautions=list(dict.fromkeys(cautions)), record=record)

    def _given_fit(self) -> InferenceData | None:
        allowed, typed = ["random_seed"], self.fitting.selection.typed
        if isinstance(self.contents.conditions, Path):
            allowed += settings.names_in(settings.Reading)
        if self.contents.track_record:
            allowed.append("cores")
        if self.fit is not None:
            return checked_fit(self.fit, typed, allowed, self.contents.nowcast)
        return saved_fit(self.data, typed, allowed, self.contents.nowcast)

    def _check(
        self, idata: InferenceData, job: Job | None, folder: OutputFolder | None
    ) -> tuple[ProjectionPlan, Earlier | None]:
        """Check the arguments against a fit or a job's stand-in, and read the earlier run."""
        contents, selection, earlier = self.contents, self.fitting.selection, self.contents.previous
        all_series, alone = list(job.data.table) if job else [], not (job and files_in(self.data))
        if folder:
            names = file_names(
                scenario=contents.conditions is not None,
                earlier=earlier is not None,
                record=contents.track_record,
            )
            folder.claim([*names, POSTERIOR] if job else names)
        plan = ProjectionPlan.prepare(
            idata, contents, selection, self.identifying, all_series, alone
        )
        if folder:
            folder.claim([f"by-{noun}.csv" for noun in plan.requests])
        if isinstance(earlier, Path):
            earlier = read_earlier(earlier, list(plan.requests))
        if not contents.track_record:
            selection.typed.note_unused(["origins"], Message("there is no {track_record}"))
        return plan, earlier

    def _new_fit(
        self, kept: Notes, folder: OutputFolder | None
    ) -> tuple[InferenceData, ProjectionPlan, Earlier | None, Fitted]:
        """Check everything that the briefing needs, and only then fit."""
        contents, given, for_command = self.contents, self.fitting, folder is not None
        job = Job.prepare(
            self.data,
            given,
            reads_another=isinstance(contents.conditions, Path),
            to_edge=contents.nowcast,
            propose=True,
            backtests=contents.track_record,
        )
        chosen, table = job.data.chosen, job.data.table
        edge = ragged_edge(chosen, table, given.span.end) if contents.nowcast else table[:0]
        stand_in = with_edge(job.stand_in(), edge)
        fitted = job.model, job.data.levels, job.data.codes
        plan, earlier = self._check(stand_in, job, folder)
        rehearsed = plan.rehearse(stand_in)
        if contents.track_record:
            Trial.plan(rehearsed, stand_in, contents.origins, fitted)
        notes = _worded(kept.notes, for_command)  # those of the sampling are not for the page

        def finish(idata: InferenceData) -> InferenceData:
            origin = Origin(
                chosen.source,
                job.model.in_words(job.design) if hasattr(job.model, "in_words") else "",
                {name: why for name, why in chosen.proposed.items() if name in table},
                notes,
                _worded(kept.warnings, for_command),
            )
            return with_origin(with_edge(idata, edge), origin)

        idata = job.fit(
            folder.draft / POSTERIOR if folder else self.store,
            finish,
            on_disk=self.store is not None,
            checkpoint=self.checkpoint,
            store_paths=bool(plan.driving and reads_past_shocks(plan.driving.identification)),
            progressbar=self.progressbar,
        )
        return idata, plan, earlier, fitted


def write_page(page: Page, draft: Path) -> None:
    """Write a page and its tables into the draft of an `OutputFolder`."""
    for name, table in page.files.items():
        write_table(table, draft / name)
    with replacing(draft / PAGE) as temporary:
        temporary.write_text(page.html(), encoding="utf-8")


def _worded(messages: Iterable[str], for_command: bool) -> list[str]:
    return [with_flags(each) if for_command else str(each) for each in messages]
