"""Text whose cells are set apart by spaces, as JMulTi, MATLAB, RATS and R write it."""

import re
from collections import Counter

from pvar.dates.spellings import is_date, is_numeric_date
from pvar.readers.cells.numbers import is_missing, is_number

_COMMENT = re.compile(r"\s*/\*.*?\*/", re.DOTALL)
_TAG = re.compile(r"\s*<\s*(?P<year>\d{1,4})\s*(?P<part>[QM]\s*\d\d?)?\s*>", re.IGNORECASE)
_REMARK = re.compile(r"^\s*[#%]+(?!N/A)(\s*(columns|variables|names|series):)?", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')

_Span = tuple[int, int]


def take_jmulti_heading(text: str) -> tuple[str, str | None]:
    """Blank JMulTi's comment and its tag, as in ``<1960 Q1>``, and return the tag's date."""
    end, first = 0, None
    while match := _COMMENT.match(text, end) or _TAG.match(text, end):
        end = match.end()
        if match.re is _TAG and len(match["year"]) == 4:
            first = match["year"] + "".join((match["part"] or "").split())
    return "\n" * text.count("\n", 0, end) + text[end:], first


def split_at_spaces(text: str) -> list[list[str]]:
    """Split each line into words, and line up the header and short rows with the full ones."""
    written = text.split("\n")
    lines = [_REMARK.sub(lambda x: " " * len(x[0]), line) for line in written]
    spans = [[word.span() for word in _WORD.finditer(line)] for line in lines]

    def words(number: int) -> list[str]:
        return [lines[number][start:end].strip('"') for start, end in spans[number]]

    body = [number for number in range(len(lines)) if _is_data(words(number))]
    if not body:
        return [words(number) for number in range(len(lines))]
    header = next((number for number in reversed(range(body[0])) if spans[number]), None)
    width = Counter(len(spans[number]) for number in body).most_common(1)[0][0]
    if header is None or len(spans[header]) < width:
        split = [x for x in body if is_date(" ".join(words(x)[:2]))]  # such as 1996 Q1
        for number in split if 2 * len(split) > len(body) else ():
            spans[number][:2] = [(spans[number][0][0], spans[number][:2][-1][1])]
    full = max((spans[number] for number in body), key=len)
    if header is not None and len(spans[header]) > len(full):
        phrases = [x.span() for x in re.finditer(r"\S+( \S+)*", lines[header])]
        spans[header] = phrases if len(phrases) == len(full) else spans[header]
    rows = [words(number) for number in range(len(lines))]
    short = [number for number in body if len(spans[number]) < len(full)]
    padded = short and any("  " in lines[number] for number in body)
    if padded and all(_places(spans[number], full) for number in body):
        for number in short:
            places = _places(spans[number], full) or []
            cells = dict(zip(places, rows[number], strict=True))
            rows[number] = [cells.get(place, "") for place in range(len(full))]
    if header is not None and len(rows[header]) == len(full) - 1:
        label = rows[body[0]][0]
        if is_date(label) or is_numeric_date(label) or label == "1":  # R's names of rows
            names = rows[header]
            rows = [["", *row] if row == names else row for row in rows]
    for number in range(body[0]):  # a comment is a header only if it has a word for each column
        if lines[number] != written[number] and len(rows[number]) != len(full):
            rows[number] = []
    return rows


def _is_data(words: list[str]) -> bool:
    dated = bool(words) and (is_date(words[0]) or is_date(" ".join(words[:2])))
    values = words[2:] if dated else words
    plain = sum(is_number(word) or is_missing(word) or is_date(word) for word in values)
    return 2 * plain > len(values) - dated and (dated or any(map(is_number, words)))


def _places(spans: list[_Span], full: list[_Span]) -> list[int] | None:
    """Return the column that each word stands in, if each stands in exactly one of its own."""
    found = [
        [place for place, (left, right) in enumerate(full) if start < right and left < end]
        for start, end in spans
    ]
    places = [each[0] for each in found if len(each) == 1]
    return places if len(set(places)) == len(spans) else None
