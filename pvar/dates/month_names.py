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
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
]
# Their short forms would clash with those above, as marraskuu, which is November, does.
_IN_FULL_ONLY = [
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesakuu heinakuu elokuu syyskuu lokakuu "
    "marraskuu joulukuu",
    "leden unor brezen duben kveten cerven cervenec srpen zari rijen listopad prosinec",
    "januar februar marcius aprilis majus junius julius augusztus szeptember oktober november "
    "december",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie "
    "decembrie",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "січень лютий березень квітень травень червень липень серпень вересень жовтень листопад "
    "грудень",
    "ιανουάριος φεβρουάριος μάρτιος απρίλιος μάιος ιούνιος ιούλιος αύγουστος σεπτέμβριος "
    "οκτώβριος νοέμβριος δεκέμβριος",
]


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.lower().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _spellings() -> dict[str, int]:
    """Return each name, and its first three or four letters where those fit only one month."""
    meanings: dict[str, set[int]] = {"mrz": {3}, "mrt": {3}}
    for language in _LANGUAGES:
        for number, name in enumerate(_plain(language).split(), start=1):
            for spelling in (name, name[:3], name[:4]):
                meanings.setdefault(spelling, set()).add(number)
    for language in _IN_FULL_ONLY:
        for number, name in enumerate(_plain(language).split(), start=1):
            meanings.setdefault(name, set()).add(number)
    return {spelling: min(numbers) for spelling, numbers in meanings.items() if len(numbers) == 1}


_MONTHS = _spellings()


def month_number(name: str) -> int | None:
    """Return the number of a month from its name or abbreviation, with or without accents."""
    return _MONTHS.get(_plain(name).removesuffix("."))


def quarter_number(first: str, last: str) -> int | None:
    """Return the quarter that runs between two months, named or numbered, if they make one."""
    start, end = (int(x) if x.isdecimal() else month_number(x) for x in (first, last))
    return end // 3 if end in (3, 6, 9, 12) and start == end - 2 else None
