"""One run of the outlook: check the arguments, fit, forecast, and lay out the page."""

import logging
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from pvar.briefing.account import Account, Origin
from pvar.briefing.changes import Earlier
from pvar.briefing.page import PAGE, WORKBOOK, Page, file_names
from pvar.briefing.scenarios import BASELINE
from pvar.briefing.workbook import write_workbook
from pvar.core.atomic import replacing
from pvar.core.messages import Message, with_flags
from pvar.core.notes import Notes, kept_notes, muted
from pvar.data.subsets import list_names
from pvar.folders.folder import OutputFolder
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.readers.spreadsheet import write_table
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.files import files_among, scenarios_by_name
from pvar.workflow.arguments.settings import POSTERIOR
from pvar.workflow.destination import files_named_in
from pvar.workflow.fitting import Job, checked_fit, saved_fit
from pvar.workflow.inputs.identification import reads_past_shocks
from pvar.workflow.inputs.later import read_later
from pvar.workflow.inputs.opening import Data, files_in
from pvar.workflow.inputs.ragged_edge import ragged_edge
from pvar.workflow.outlook import stated
from pvar.workflow.outlook.bridging import Bridging
from pvar.workflow.outlook.plan import ProjectionPlan
from pvar.workflow.outlook.policy import Impulse
from pvar.workflow.outlook.previous import Previous, folder_of, read_previous, units_of
from pvar.workflow.outlook.projections import Projections, project
from pvar.workflow.outlook.provenance import account_of, with_origin
from pvar.workflow.outlook.round_record import RECORD, Baseline, RoundRecord, digest_of
from pvar.workflow.outlook.track_record import Fitted, Trial
from pvar.workflow.stand_ins import stand_in_of

_log = logging.getLogger("pvar.evaluation")


@dataclass(frozen=True, eq=False)
class Draws:
    """The fit and the forecasts behind a page. `file` is the saved fit, if the run read one."""

    fit: InferenceData
    projections: Projections
    file: Path | None
    record: RoundRecord


@dataclass(frozen=True, eq=False)
class _Checked:
    """What a run will do with its fit, all of which has been tried without it."""

    plan: ProjectionPlan
    seed: int
    impulse: Impulse | None
    earlier: Earlier | None
    bridging: Bridging | None


@dataclass(frozen=True, eq=False)
class Run:
    """The arguments of an outlook.

    Attributes
    ----------
    data, fit
        Files and tables, or else a fit in memory.
    store
        A file in which a run without a folder keeps its draws.
    later
        Later data for a fit that is given.
    previous
        An earlier briefing in memory, in place of its folder.
    sources
        Further files and folders that the arguments come from.
    """

    data: Data
    contents: settings.Contents
    identifying: settings.Identifying
    fitting: settings.Fitting
    checkpoint: Path | None
    progressbar: bool
    fit: InferenceData | None = None
    store: Path | None = None
    later: Data = ()
    previous: Previous | None = None
    sources: tuple[Path, ...] = ()

    def other_inputs(self) -> list[Path]:
        """Return the files and folders that it uses, beside its data."""
        previous = self.contents.previous and folder_of(self.contents.previous)
        paths = [each for each in (previous, self.checkpoint, self.store) if each]
        named = files_named_in(self.fitting, self.identifying)
        return [*paths, *self._further_files, *named, *self.sources]

    @property
    def _further_files(self) -> list[Path]:
        """The files of conditions and of later data, to which the options for reading apply."""
        contents = self.contents
        scenarios = scenarios_by_name(contents.scenarios).values()
        of_paths = files_among(contents.assumptions, contents.conditions, *scenarios)
        return [*of_paths, *files_in(self.later)]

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
            draws.record.write(folder.draft, folder.path, draws.file)
            del draws  # the backtest needs the room, and the fit's file is about to move
            page = self._finished(page, trial, kept)
        write_page(page, folder.draft)
        return page, interrupted

    def _project(
        self, kept: Notes, folder: OutputFolder | None
    ) -> tuple[Page, Trial | None, Draws]:
        """Return the page but for its cautions and track record, and the plan for that record."""
        contents, idata, job = self.contents, self._given_fit(), None
        if idata is None:
            idata, checked, job = self._new_fit(kept, folder)
            file, account = None, account_of(idata, POSTERIOR)
        else:
            file = next(iter(files_in(self.data)), None)
            account = account_of(idata, file.name if file else POSTERIOR)
            if self.later:
                idata, account = self._with_later_data(idata, account)
            checked = self._check(idata, None, folder)
        plan, seed, said = checked.plan, checked.seed, checked.plan.stated()
        found, is_whole = project(plan, idata, seed), not (job and idata.attrs.get("incomplete"))
        trial = None
        if contents.track_record and is_whole:
            fitted = _fitted(job) if job else None
            trial = Trial.plan(found.outlook, idata, contents.origins, fitted)
        bridge = None
        if checked.bridging:
            bridge = checked.bridging.finish(found.outlook, idata, job if is_whole else None)
        page = Page(
            contents.title,
            found.outlook,
            found.chances,
            account,
            cautions=[],
            for_command=folder is not None,
            assumptions=stated.in_words(said[BASELINE], plan.quotes),
            assumption_notes=found.notes,
            stated=stated.as_table(said, plan.quotes) if any(said.values()) else None,
            scenarios=found.scenarios,
            responses=checked.impulse.responses(idata, seed) if checked.impulse else None,
            earlier=checked.earlier,
            bridge=bridge,
        )
        record = RoundRecord(
            Baseline.of(plan.own),
            seed,
            units_of(plan.measures(plan.main)),
            page.assumptions,
            page.scenario_wordings,
            digest_of(idata),
        )
        return page, trial, Draws(idata, found, file, record)

    def _with_later_data(
        self, idata: InferenceData, account: Account
    ) -> tuple[InferenceData, Account]:
        """Return a fit whose forecasts start from the later data, and an account that says so."""
        selection = self.fitting.selection
        end = self.fitting.span.end
        table = read_later(idata, self.later, selection.reading, selection.typed, end)
        source = list_names([file.name for file in files_in(self.later)]) or "a table"
        sample = (
            f"{account.sample} Its parameters are kept, and the forecasts start from later data."
        )
        origin = replace(account.origin, source=source, notes=[])
        return with_data(idata, table), replace(account, origin=origin, sample=sample)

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
        if self._further_files:
            allowed += settings.names_in(settings.Reading)
        if self.later:
            allowed.append("end")
        if self.contents.track_record:
            allowed.append("cores")
        if self.fit is not None:
            return checked_fit(self.fit, typed, allowed, self.contents.nowcast)
        return saved_fit(self.data, typed, allowed, self.contents.nowcast)

    def _check(
        self, idata: InferenceData, job: Job | None, folder: OutputFolder | None
    ) -> _Checked:
        """Check the arguments against a fit or a job's stand-in, and against any earlier run."""
        contents, selection, previous = self.contents, self.fitting.selection, self.previous
        all_series = list(job.data.table) if job else []
        alone = not files_in(self.data if job else self.later)
        if folder:
            names = file_names(
                assumed=contents.assumptions is not None,
                n_scenarios=len(scenarios_by_name(contents.scenarios))
                + (contents.conditions is not None),
                responses=bool(contents.responses),
                earlier=bool(previous or contents.previous),
                record=contents.track_record,
            )
            folder.claim([*names, RECORD, POSTERIOR] if job else [*names, RECORD])
        plan = ProjectionPlan.prepare(
            idata, contents, selection, self.identifying, all_series, alone
        )
        if folder:
            fourth = ["q4-on-q4.csv"] if "quarter" in plan.requests else []
            folder.claim([f"by-{noun}.csv" for noun in plan.requests] + fourth)
        impulse = None
        if contents.responses:
            impulse = Impulse.prepare(idata, contents.responses, self.identifying, plan)
        if job:
            plan.rehearse(idata)
            with muted():
                outlook = project(plan.free(), idata, 0).outlook
            if contents.track_record:
                Trial.plan(outlook, idata, contents.origins, _fitted(job))
        if not contents.track_record:
            selection.typed.note_unused(["origins"], Message("there is no {track_record}"))

        if contents.previous:
            previous = read_previous(contents.previous, with_fit=contents.bridge)
        seed = self.fitting.running.random_seed
        if seed is None:  # with the previous one, what has not changed gives the same figures
            seed = previous.record.seed if previous and previous.record else secrets.randbits(32)
        if previous is None:
            selection.typed.note_unused(["bridge"], Message("there is no {previous}"))
            return _Checked(plan, seed, impulse, None, None)
        previous = previous.compared_with(plan, strictly=contents.bridge)
        bridging = Bridging.begin(previous, plan, seed) if contents.bridge else None
        return _Checked(plan, seed, impulse, previous.earlier, bridging)

    def _new_fit(
        self, kept: Notes, folder: OutputFolder | None
    ) -> tuple[InferenceData, _Checked, Job]:
        """Check everything that the briefing needs, and only then fit."""
        contents, given, for_command = self.contents, self.fitting, folder is not None
        if self.later:
            raise ValueError(
                Message("{later} is for a saved fit. To fit anew, give those as the data.")
            )
        job = Job.prepare(
            self.data,
            given,
            reads_another=bool(self._further_files),
            to_edge=contents.nowcast,
            propose=True,
            backtests=contents.track_record,
        )
        chosen, table = job.data.chosen, job.data.table
        edge = ragged_edge(chosen, table, given.span.end) if contents.nowcast else table[:0]
        checked = self._check(with_edge(stand_in_of(job), edge), job, folder)
        if self.checkpoint is None:  # a checkpoint carries on only under the seed that was given
            running = replace(given.running, random_seed=checked.seed)
            job = replace(job, given=replace(given, running=running))
        notes = _worded(kept.notes, for_command)  # those of the sampling are not for the page
        schemes = [x.identification for x in (checked.plan.driving, checked.impulse) if x]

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
            store_paths=any(map(reads_past_shocks, schemes)),
            progressbar=self.progressbar,
        )
        return idata, checked, job


def write_page(page: Page, draft: Path) -> None:
    """Write a page, its tables and its figures into the draft of an `OutputFolder`."""
    for name, table in page.files.items():
        write_table(table, draft / name)
    with replacing(draft / WORKBOOK) as temporary:
        write_workbook(page, temporary)
    for name, text in (page.drawings() | {PAGE: page.html()}).items():
        with replacing(draft / name) as temporary:
            temporary.write_text(text, encoding="utf-8")


def _fitted(job: Job) -> Fitted:
    return job.model, job.data.levels, job.data.codes


def _worded(messages: Iterable[str], for_command: bool) -> list[str]:
    return [with_flags(each) if for_command else str(each) for each in messages]
