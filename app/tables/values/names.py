"""Column and file names that are safe to store, log and show."""

import re
import unicodedata
from collections.abc import Sequence

from app.tables.input.context import Context, listed, quoted
from app.tables.values.cells import without_surrogates
from models.copula.diagnostics import Code

MAX_NAME_LENGTH = 200
_DATE_NAME = re.compile(
    r"(obs(ervation)?[ _]?)?(dates?|datum|fecha|data|date[ _/]?time|time([ _]?(stamp|period))?|zeit(raum)?|"
    r"p[eé]riode?|day|tag|jour|month|monat|mois|quarter|year|jahr|année)",
    re.IGNORECASE,
)
# Control characters, line separators, and marks that reverse the direction of what follows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff\u200b]+")


def is_date_name(name: str) -> bool:
    """Whether the whole name says no more than that the column holds dates."""
    return bool(_DATE_NAME.fullmatch(name.strip(" :")))


def is_unnamed(name: str) -> bool:
    """Whether the name is one that `distinct_names` gave to a column that had none."""
    return bool(re.fullmatch(r"column_\d+", name))


def chosen_names(option: str | None, names: Sequence[str]) -> list[str]:
    """An option's one name, or its several between commas."""
    if not option:
        return []
    return [option] if option in names else list(dict.fromkeys(name.strip() for name in option.split(",")))


def clean_name(name: str) -> str:
    """Composed and with ordinary spaces, so that it equals the same name typed on a keyboard."""
    name = _UNPRINTABLE.sub(" ", without_surrogates(name[: 10 * MAX_NAME_LENGTH])).replace("\xa0", " ")
    return unicodedata.normalize("NFC", name).strip()[:MAX_NAME_LENGTH].rstrip()


def distinct_names(written: Sequence[str], context: Context) -> list[str]:
    """Clean names, none empty. The first column of each name keeps it; later ones get _2, _3 and so on."""
    cleaned = [clean_name(name) for name in written]
    taken = set(cleaned)
    names: dict[str, None] = {}
    changes: dict[str, str] = {}
    for position, (original, name) in enumerate(zip(written, cleaned, strict=True), 1):
        if not name or name in names:
            stem = name[: MAX_NAME_LENGTH - 6] or f"column_{position}"
            name, copy = stem, 1
            while name in taken:
                copy += 1
                name = f"{stem}_{copy}"
            taken.add(name)
        if name != original.strip() and any(cleaned):
            changes[name] = f"column {position} from {quoted(original)} to {quoted(name)}"
        names[name] = None
    if changes:
        context.report(
            Code.RENAMED,
            f"Renamed {listed(list(changes.values()))}: names must be distinct, printable and short.",
            changes,
        )
    return list(names)
