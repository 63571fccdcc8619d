"""The folder of ``--out``, and all the files that a command must not replace there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pvar.cli import options
from pvar.core.toml_files import read_toml
from pvar.folders.folder import OutputFolder, recover
from pvar.folders.record import same_file
from pvar.workflow.fit_files import IMPUTED, OUTLIERS


@contextmanager
def output_folder(
    out: Path, command: str, files: Sequence[Path] | None, others: Sequence[Path | str | None]
) -> Iterator[OutputFolder]:
    """Open ``--out`` for a command that reads data or a fit from `files`, and reads `others`."""
    files = [file.expanduser() for file in files or []]
    for file in files:
        recover(file.parent)
    inputs = [*files, *(Path(each) for each in others if each)]
    with OutputFolder(out, command, inputs, "--out") as folder:
        fit = folder.path / options.POSTERIOR
        if fit.exists() and any(same_file(file, fit) for file in files):
            folder.keep([fit.name, *IMPUTED, *OUTLIERS])  # before it is read, so that it stays so
        yield folder


def model_files(names: Sequence[str]) -> list[Path]:
    """Return the files among the values of ``--model``."""
    return [Path(name) for name in names if name.lower().endswith(".toml")]


def files_named_in(fitting: options.Fitting, identifying: options.Identifying) -> list[Path]:
    """Return any files of the model, of the identification and of its instrument."""
    files = model_files([fitting.model])
    if identifying.identification_file:
        files.append(path := identifying.identification_file.expanduser())
        with suppress(ValueError, OSError):  # it is reported when the identification is read
            if path.is_file() and isinstance(name := read_toml(path, "").get("file"), str):
                files.append(path.parent / Path(name).expanduser())
    return files
