"""The names of the months in the main European languages."""

import unicodedata

_LANGUAGES = [
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november desember",
    "januar februar marts april maj juni juli august september oktober november december",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad "
    "grudzien",
]


def _spellings() -> dict[str, int]:
    """Return each name, and its first three or four letters where those fit only one month."""
    meanings: dict[str, set[int]] = {"mrz": {3}, "mrt": {3}}
    for language in _LANGUAGES:
        for number, name in enumerate(language.split(), start=1):
            for spelling in (name, name[:3], name[:4]):
                meanings.setdefault(spelling, set()).add(number)
    return {spelling: min(numbers) for spelling, numbers in meanings.items() if len(numbers) == 1}


_MONTHS = _spellings()


def month_number(name: str) -> int | None:
    """Return the number of a month from its name or abbreviation, with or without accents."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    return _MONTHS.get(plain.removesuffix("."))
