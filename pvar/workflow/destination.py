"""The folder for a run's results, and all the files that it must not replace there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pvar.core.toml_files import read_toml
from pvar.folders.folder import OutputFolder, recover
from pvar.folders.record import same_file
from pvar.models import Model
from pvar.workflow.arguments import settings
from pvar.workflow.fit_files import IMPUTED, OUTLIERS, SHADOW_RATES
from pvar.workflow.inputs.models import is_model_file


@contextmanager
def output_folder(
    out: Path,
    command: str,
    files: Sequence[Path] | None,
    others: Sequence[Path | str | None],
    argument: str,
) -> Iterator[OutputFolder]:
    """Open the folder of a run that reads data or a fit from `files`, and reads `others`.

    The user calls the folder `argument`.
    """
    files = [file.expanduser() for file in files or []]
    for file in files:
        recover(file.parent)
    inputs = [*files, *(Path(each) for each in others if each)]
    with OutputFolder(out, command, inputs, argument) as folder:
        fit = folder.path / settings.POSTERIOR
        if fit.exists() and any(same_file(file, fit) for file in files):
            # Before it is read, so that it stays so.
            folder.keep([fit.name, *IMPUTED, *OUTLIERS, *SHADOW_RATES])
        yield folder


def model_files(names: Sequence[str | Model]) -> list[Path]:
    """Return the files among some models."""
    return [Path(str(name)) for name in names if is_model_file(name)]


def files_named_in(fitting: settings.Fitting, identifying: settings.Identifying) -> list[Path]:
    """Return any files of the model, of the identification and of its instrument."""
    files = model_files([fitting.model])
    if identifying.identification_file:
        files.append(path := identifying.identification_file.expanduser())
        with suppress(ValueError, OSError):  # it is reported when the identification is read
            entries = read_toml(path, "") if path.is_file() else {}
            own = entries.get("instrument", entries)
            if isinstance(own, dict) and isinstance(name := own.get("file"), str):
                files.append(path.parent / Path(name).expanduser())
    return files
