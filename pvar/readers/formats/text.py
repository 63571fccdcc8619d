"""Text whose cells are set apart by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd

from pvar.core.encodings import ENCODING, decode
from pvar.readers.cells.grid import Grid, columns_of, make_grid
from pvar.readers.cells.numbers import is_number, is_text
from pvar.readers.cells.options import Options
from pvar.readers.cells.spellings import is_written_date
from pvar.readers.formats.spaces import split_at_spaces, take_jmulti_heading

_SEPARATORS = "\t;|,"  # the comma is last, since it also occurs inside numbers
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 2000
_HEAD_BYTES = 10**6
_BULK_BYTES = 10**6  # from here on, a long table is read by column
_SPACED = re.compile(r"\d+ \d{3}")
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[ \t,;]*(?=\n)', re.IGNORECASE)


def read_text(raw: bytes, options: Options) -> Grid:
    """Decode text and split it into cells."""
    text, taken, marked = decode(raw, options.encoding)
    if "\0" in text:
        raise ValueError(
            "This is not a text, Excel, Stata or Parquet file, nor one of OpenDocument, MATLAB or "
            f"R. Save it as one. For UTF-16 without a byte-order mark, set {ENCODING} to utf-16-le."
        )
    notes = []
    if not options.encoding and not taken.startswith("utf"):
        notes.append(f"The file is read as {taken}. If names look wrong, set {ENCODING}.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")  # the end of a file under DOS
    if "urn:schemas-microsoft-com:office:" in text[:_SAMPLED_CHARACTERS]:
        raise ValueError("This is Excel's XML or HTML. Open it and save it as .xlsx.")
    if re.match(r"\s*<(!doctype|html|head|body|\?xml)", text, re.IGNORECASE):
        raise ValueError("This is a web page, not a table. Download the data again, as CSV.")
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        raise ValueError("This is JSON, not a table. Download the data again, as CSV.")
    text, first = take_jmulti_heading(text)
    if declared := _EXCEL_SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = " " if first else _separator(text[:_HEAD_BYTES], options.decimal)
    if separator == " ":
        grid = make_grid(split_at_spaces(text), separator)
    else:
        table = _Delimited(text.encode(), separator)
        grid = make_grid(table.rows(), separator, table if len(text) > _BULK_BYTES else None)
    unfinished = not text.endswith("\n")
    return replace(grid, marked=marked, unfinished=unfinished, first=first, notes=tuple(notes))


@dataclass(frozen=True)
class _Delimited:
    content: bytes
    separator: str

    def _lines(self) -> Iterator[str]:
        return map(bytes.decode, io.BytesIO(self.content))

    def rows(self) -> Iterator[Sequence[str]]:
        reader = _split(self._lines(), self.separator)
        try:
            yield from reader
        except csv.Error as error:
            raise ValueError(
                f"Line {reader.line_num} cannot be split into cells ({error}). Look for a "
                "quotation mark that is not closed."
            ) from None

    def columns(self, header: int, width: int) -> list[pd.Series]:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv

        above = _split(self._lines(), self.separator)
        list(islice(above, header))
        offset = sum(map(len, islice(io.BytesIO(self.content), above.line_num)))
        firsts = columns_of(islice(above, _SAMPLED_LINES), width)[:width]
        words = pa.dictionary(pa.int32(), pa.string())  # which takes little memory
        types = {
            str(i): words if is_text(cells.str.strip().to_numpy()) else pa.string()
            for i, cells in enumerate(firsts)
        }

        def skip_footer(row: Any) -> str:
            return "error" if self.separator in row.text.strip(self.separator) else "skip"

        # Only the slower reader copes with padded quotation marks and with uneven rows.
        if self.content.find(f'{self.separator} "'.encode(), 0, _HEAD_BYTES) < 0:
            with suppress(pa.ArrowInvalid):
                table = arrow_csv.read_csv(
                    pa.py_buffer(self.content)[offset:],
                    arrow_csv.ReadOptions(use_threads=False, column_names=list(types)),
                    arrow_csv.ParseOptions(
                        delimiter=self.separator,
                        newlines_in_values=True,
                        invalid_row_handler=skip_footer,
                    ),
                    arrow_csv.ConvertOptions(column_types=types),
                )
                as_arrow = pd.arrays.ArrowExtensionArray
                return [x.to_pandas() if x.type == words else pd.Series(as_arrow(x)) for x in table]
        return columns_of(filter(None, islice(self.rows(), header, None)), width)


def _split(lines: Iterator[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(text: str, decimal: str | None) -> str:
    """Choose the separator that leaves the most digits in cells that are numbers or dates."""
    lines = [line[:_SAMPLED_CHARACTERS] for line in islice(io.StringIO(text), _SAMPLED_LINES)]
    sample = "".join(line.rstrip("\n") + "\n" for line in lines)
    scores = {}
    for separator in filter(sample.__contains__, _SEPARATORS):
        rows: list[list[str]] = [next(_split(io.StringIO(x), separator), []) for x in lines]
        if separator == ",":  # "5 102" is more likely the middle of "0,5 102,1" than a number
            rows = [["" if _SPACED.fullmatch(x) else x for x in row] for row in rows]
        scores[separator] = sum(_clean_digits(row) for row in rows if len(row) > 1)
    if decimal == "," and not re.search(r'\d"', "".join(lines[1:])):
        scores.pop(",", None)
    best = max(scores, key=scores.__getitem__, default=" ")
    digits = sum(map(str.isdigit, sample))
    if scores.get(best, 0) >= 0.9 * digits:
        return best
    filled = [line for line in lines if line.strip()]
    even = best in scores and f"{best} " not in filled[0] and _is_even(filled, best)
    if even and not _is_even(filled, None):  # the spaces are within cells, as in "H1 2000,1"
        return best
    words = (line.replace('"', " ").split() for line in lines)
    spaced = sum(_clean_digits(row) for row in words if len(row) > 1)
    if best == "\t" and len({line.count("\t") for line in lines[1:]}) == 1:
        return best
    # A tab is also a space, so splitting at all spaces must gain much.
    needed = max(scores.get(best, 0) * (2 if best == "\t" else 1), 0.6 * digits)
    return " " if spaced > needed else best


def _is_even(lines: list[str], separator: str | None) -> bool:
    """Tell whether a separator, or else spaces, give each line the same number of cells."""
    return len({len(line.split(separator)) for line in lines}) == 1


def _clean_digits(row: Sequence[str]) -> int:
    clean = (cell for cell in map(str.strip, row) if is_number(cell) or is_written_date(cell))
    return sum(map(str.isdigit, "".join(clean)))
