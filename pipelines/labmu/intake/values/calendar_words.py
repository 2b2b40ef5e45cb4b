"""Months and weekdays in English, German, French and the Nordic languages, in lower case and without accents."""

_MONTHS = (
    "january januar januari janvier janner jaenner tammikuuta",
    "february februar februari fevrier helmikuuta",
    "march marz maerz mrz mars marts maaliskuuta",
    "april avril huhtikuuta",
    "may mai maj toukokuuta",
    "june juni juin kesakuuta",
    "july juli juillet heinakuuta",
    "august aout augusti agust elokuuta",
    "september septembre syyskuuta",
    "october oktober octobre lokakuuta",
    "november novembre marraskuuta",
    "december dezember decembre desember joulukuuta",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "mandag tirsdag tisdag onsdag torsdag fredag lørdag lordag søndag sondag "
    "maanantaina tiistaina keskiviikkona torstaina perjantaina lauantaina sunnuntaina "
    "manudagur þriðjudagur miðvikudagur fimmtudagur fostudagur laugardagur sunnudagur"
)


def _beginnings(names: str, shortest: int) -> set[str]:
    return {name[:end] for name in names.split() for end in range(shortest, len(name) + 1)}


MONTHS = {word: month for month, names in enumerate(_MONTHS, 1) for word in _beginnings(names, 3)} | {"mar": 3}
del MONTHS["jui"]  # juin or juillet
WEEKDAYS = _beginnings(_WEEKDAYS, 2)
FILLERS = {"of", "the", "at", "on", "den", "der", "d", "am", "um", "le", "a", "kl", "klo", "uhr"}
