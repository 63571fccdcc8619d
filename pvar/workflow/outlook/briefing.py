"""The result of `pvar.outlook`."""

import html
from os import PathLike
from pathlib import Path

import pandas as pd

from pvar.briefing.changes import DATA_FILE, Earlier
from pvar.briefing.scenarios import UNNAMED
from pvar.core import checks
from pvar.dates.calendar import NOUNS
from pvar.posterior.compat import InferenceData
from pvar.posterior.storage import save
from pvar.workflow.arguments.settings import POSTERIOR
from pvar.workflow.destination import output_folder
from pvar.workflow.inputs.opening import files_in
from pvar.workflow.outlook.previous import Previous
from pvar.workflow.outlook.round_record import RECORD
from pvar.workflow.outlook.run import Run, write_page

_FRAME = "width:100%;height:48rem;border:1px solid #d9dee4;background:#fff;resize:vertical"


class Briefing:
    """An outlook: its page, its tables, and the fit and forecasts behind them.

    `pvar.outlook` returns one. As the last line of a notebook's cell it shows its page.

    Attributes
    ----------
    fit
        The fit, which every function that reads one takes, and `pvar.outlook` in place of data.
    verdict
        Whether its forecasts can be relied on, in one sentence.
    notes, warnings
        What the run noted of the data and the model, and what it warned of.
    """

    def __init__(self, run: Run, out: Path | None = None) -> None:
        page, draws, kept = run.in_memory()
        self._page, self._draws = page, draws
        # The working directory may have changed by the time that the briefing is saved.
        self._files = [_absolute(each) for each in files_in(run.data)]
        self._other_inputs = [_absolute(each) for each in run.other_inputs()]
        self._out = out and _absolute(out)
        self._saved_in: list[Path] = []
        self._state_of_fit = _state(self._files[0]) if draws.file else None
        self.fit: InferenceData = draws.fit
        self.verdict = page.verdict
        self.notes = list(dict.fromkeys([*kept.notes, *page.notes]))
        self.warnings = list(dict.fromkeys([*kept.warnings, *page.cautions]))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of all its tables, by the names of their files without `.csv`."""
        files = self._page.files
        return {Path(name).stem: table.reset_index(drop=True) for name, table in files.items()}

    def table(self, name: str | None = None) -> pd.DataFrame:
        """Return a copy of one table.

        Parameters
        ----------
        name
            "Y", "Q" or "M" for every series' forecast by year, quarter or month, or a key of
            `tables`, such as "nowcast" or "events". By default the forecast by quarter, or else at
            the data's frequency.
        """
        tables, by_letter = self.tables, self._nouns()
        if name is None or name in list(by_letter):
            return tables[f"by-{self._noun(name)}"]
        if name not in list(tables):
            offer = checks.choices(name, [*by_letter, *tables])
            raise ValueError(f"This briefing has no table {name!r}. {offer}")
        return tables[name]

    def forecast(
        self, frequency: str | None = None, *, scenario: bool | str = False
    ) -> InferenceData:
        """Return the paths behind a table, as `pvar.forecast` would, in the page's units.

        They run on to the end of the horizon's last year.

        Parameters
        ----------
        frequency
            "Y", "Q" or "M". By default quarters, or else the data's frequency.
        scenario
            A scenario's name, for its paths in place of the baseline's. True means the only one,
            or that of `conditions`. Each path has the random numbers of the baseline's.
        """
        found = self._draws.projections
        if scenario is False:
            return found.forecasts[self._noun(frequency)]
        if not (names := list(found.scenario_forecasts)):
            raise ValueError("This briefing has no scenario. Give pvar.outlook scenarios.")
        if scenario is True and len(names) > 1 and UNNAMED not in names:
            raise ValueError(f"This briefing has several scenarios. {checks.choices('', names)}")
        name = names[0] if scenario is True else checks.select("scenario", scenario, names)[0]
        return found.scenario_forecasts[name][self._noun(frequency)]

    def save(self, folder: str | PathLike[str] | None = None) -> Path:
        """Write the page, its files and the fit as ``pvar outlook`` does, and return their folder.

        The folder changes as a whole. An earlier briefing there is replaced, or moves to a
        subfolder if this one was compared with it. No input or other file is replaced.

        Parameters
        ----------
        folder
            It is made if need be. A later outlook takes it as `previous`. By default, the `out` of
            a round's file.
        """
        if (folder := self._out if folder is None else folder) is None:
            raise TypeError('save needs a folder, as in save("march").')
        # A fit that was read from a file is not written again, unless that file has changed.
        is_filed = self._state_of_fit is not None and self._state_of_fit == _state(self._files[0])
        files = self._files if is_filed or not self._draws.file else []
        names = [*self._page.names, RECORD, *([] if is_filed else [POSTERIOR])]
        with output_folder(Path(folder), "outlook", files, self._other_inputs, "folder") as out:
            out.claim(names)
            if not is_filed:
                save(self.fit, out.draft / POSTERIOR)
            write_page(self._page, out.draft)
            self._draws.record.write(out.draft, out.path, self._files[0] if is_filed else None)
            place = out.commit()
        self._saved_in.append(_absolute(place))
        return place

    def _as_previous(self) -> tuple[Previous, list[Path]]:
        """Return what a later outlook compares itself with, and the folders that hold it."""
        files = self._page.files
        forecasts = {noun: files[f"by-{noun}.csv"] for noun in self._page.outlook.views}
        earlier = Earlier.of(files[DATA_FILE], forecasts)
        return Previous(earlier, self._draws.record, self.fit), list(self._saved_in)

    def _nouns(self) -> dict[str, str]:
        return {letter: noun for letter, noun in NOUNS.items() if noun in self._page.outlook.views}

    def _noun(self, frequency: str | None) -> str:
        if frequency is None:
            return self._page.outlook.main.noun
        nouns = self._nouns()
        if frequency not in list(nouns):
            offer = checks.choices(frequency, [*nouns, None])
            raise ValueError(f"This briefing has no forecast at frequency {frequency!r}. {offer}")
        return nouns[frequency]

    def __repr__(self) -> str:
        page, levels = self._page, self._page.outlook.published.levels
        return (
            f"<Briefing {page.title!r}: {levels.shape[1]} series to {levels.index[-1]}. "
            f"Tables: {', '.join(Path(name).stem for name in page.files)}>"
        )

    def _repr_html_(self) -> str:
        """Show the page in a frame, which keeps its styles to itself and runs nothing."""
        page, title = html.escape(self._page.html(embedded=True)), html.escape(self._page.title)
        return f'<iframe sandbox title="{title}" style="{_FRAME}" srcdoc="{page}"></iframe>'


def _absolute(path: Path) -> Path:
    return path.expanduser().absolute()


def _state(file: Path) -> tuple[int, int] | None:
    """Return what tells one version of a file from another, or None if it is gone."""
    return (file.stat().st_size, file.stat().st_mtime_ns) if file.is_file() else None
