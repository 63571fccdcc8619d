"""Dates as China, Japan, Korea and Taiwan write them, with a character after each number."""

import re
from unicodedata import normalize

# The year before the first of each era.
_ERAS = {
    **dict.fromkeys(["令和", "reiwa", "r"], 2018),
    **dict.fromkeys(["平成", "heisei", "h"], 1988),
    **dict.fromkeys(["昭和", "showa", "s"], 1925),
    **dict.fromkeys(["大正", "民國", "民国"], 1911),
}
_NUMERALS = ["一", "二", "三", "四", "五", "六", "七", "八", "九", "十", "十一", "十二"]
_VALUES = {"元": 1} | {numeral: n for n, numeral in enumerate(_NUMERALS, start=1)}
_NUMBER = rf"\d\d?|{'|'.join(_NUMERALS)}"
_MARKS = re.compile("[年月季期년월분]")
_DATE = re.compile(
    rf"(?:(?:(?P<year>[12]\d{{3}})|(?P<era>{'|'.join(_ERAS)})(?P<nth>\d{{1,3}}|元))"
    r"(?:\([^()]+\))?(?:年度$|[年년.])(?:\([^()]+\))?)?"  # as in 2020年(令和2年)
    rf"(?:(?P<month>{_NUMBER})[月월](?:[份末]|(?P<day>\d\d?)[日일])?"
    rf"|[第제]?(?P<quarter>{_NUMBER})(?:季度?|四半期|(?:/4)?분기)"
    r"|(?P<first>1|4|7|10)月?[-~〜–](?P<last>3|6|9|12)月期?)?"
)


def in_western_form(text: str) -> str:
    """Write ``2020年8月`` as ``2020M8``, ``第一季度`` as ``Q1`` and ``平成24年`` as ``2012``.

    Any other text stays as it is.
    """
    if text.isascii() or not _MARKS.search(plain := normalize("NFKC", text)):
        return text
    if not (match := _DATE.fullmatch("".join(plain.lower().split()))):
        return text
    numbers = {
        name: _VALUES.get(part) or int(part)
        for name, part in match.groupdict().items()
        if part and name != "era"
    }
    year = _ERAS[match["era"]] + numbers["nth"] if match["era"] else numbers.get("year", "")
    if "last" in numbers:  # but 1-6月 is the year so far
        is_quarter = numbers["last"] - numbers["first"] == 2
        return f"{year}Q{numbers['last'] // 3}" if is_quarter else text
    if "quarter" in numbers:
        return f"{year}Q{numbers['quarter']}"
    if "day" in numbers:
        return f"{year}-{numbers['month']}-{numbers['day']}"
    return f"{year}M{numbers['month']}" if "month" in numbers else str(year)
