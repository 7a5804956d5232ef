"""Chooses the column names from the lines above the data."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from app.tables.input.context import Context, listed_lines, quoted
from app.tables.layout.grid import Grid
from app.tables.layout.kinds import Kind, Profile, kinds_of
from app.tables.values.calendar_numbers import YEAR
from app.tables.values.cells import as_cells
from app.tables.values.names import is_date_name
from models.copula.diagnostics import Code
from models.copula.errors import InputError

_MAX_HEADER_ROWS = 20
# Above dates, such a cell says what its row holds.
_ROW_LABEL = re.compile(
    r"(?i)(series|variable|indicator|security|station|site|instrument)?[ _]?"
    r"(id|name|title|code|key|description|label|ticker|symbol|mnemonic|units?|currency|series|variable)s? ?:?"
)
_UNIT = re.compile(r"[(\[].*|[^/]{0,4}/.{1,4}|.*[%°].*|deg.{0,2}|[hk]?Pa|mbar|[ck]m|kg|sec")


def column_names(above: Grid, comments: Grid, profile: Profile, context: Context) -> list[str]:
    """The names from the rows `above` the data or from the last comment; none if there is no header."""
    given = context.options.header_row
    width = len(profile.columns)
    names: list[str] = []
    used: list[int] = []
    if given:
        if given not in above.lines:
            raise InputError(
                f"Line {given} is empty or not above the data. "
                "Set the option header_row to the line of the names."
            )
        used = [int(np.searchsorted(above.lines, given))]
        names = _cells(above, used[0], context)
        names[0] = names[0].removeprefix("#").strip() or names[0]
    elif given is None:
        names, used = _best_names(above, profile, context)
        if not names and len(comments):
            names = _commented_names(comments, width, context)
        if not names:
            context.report(
                Code.HEADER,
                "Found no header, so the columns are named column_1, column_2 and so on. "
                "The option header_row changes that.",
                line=None,
            )
    skipped = np.delete(np.arange(len(above)), used)
    if len(skipped):
        is_new = used and not any(said.code == Code.HEADER for said in context.warnings)
        source = f"Took the column names from {listed_lines(above.lines[used])}. " if is_new else ""
        context.report_skipped(
            f"{source}Skipped {listed_lines(above.lines[skipped])} above the data, starting "
            f"{quoted(' '.join(above.row(skipped[0])).strip())}."
            + context.changed_by("header_row", "first_row"),
            "above_data",
            above.lines[skipped],
        )
    return names


def _cells(rows: Grid, index: int, context: Context) -> list[str]:
    context.check_shape(1, int(rows.reaches[index]))
    cells = rows.row(index)
    return cells + [""] * min(int(rows.counts[index]) - len(cells), context.limits.max_columns - len(cells))


def _best_names(above: Grid, profile: Profile, context: Context) -> tuple[list[str], list[int]]:
    """Of the wide rows next to the data, the one that tells most columns apart; the first if several do."""
    width, is_dated = len(profile.columns), profile.columns[0] == Kind.DATE
    rows = _wide_rows(above, width, context)
    if not rows:
        return [], []
    if is_dated:
        rows = _without_row_labels(rows)
    candidates = [index for index in rows if not _names_groups(index, rows)]
    best = max(candidates, key=lambda index: (_merit(rows[index], width, is_dated), -index))
    first, *others = rows[best]
    if first and others and not any(others):
        # A title.
        return [], []
    if best == max(rows) and (wrapped := _wrapped(rows, above)):
        return wrapped
    names, used = _with_other_rows(rows, best, is_dated)
    if is_dated and _ROW_LABEL.fullmatch(names[0]) and not {"date", *context.options.date_columns} & {*names}:
        names = ["date", *names[1:]]
    return names, used


def _wide_rows(above: Grid, width: int, context: Context) -> dict[int, list[str]]:
    """The rows that could hold names, by their index in `above`, from the data upwards."""
    rows: dict[int, list[str]] = {}
    for index in reversed(range(len(above))[-_MAX_HEADER_ROWS:]):
        cells = _cells(above, index, context)
        apart = bool(rows) and above.lines[index] + 1 < above.lines[index + 1]
        if apart and max(map(_n_distinct, rows.values())) >= width - 1:
            break
        # Between spaces, a title has as many cells as words.
        is_title = context.separator == " " and len(cells) not in (width, width - 1)
        if not is_title and (above.reaches[index] > 1 or len(cells) >= width):
            rows[index] = cells
    return rows


def _without_row_labels(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Under an empty corner, the first cells say what each row is, such as Unit, and name no column."""
    labels = [cells[0] for cells in rows.values() if cells[0]]
    if rows[min(rows)][0] or len(labels) < 2 or any(map(is_date_name, labels)):
        return rows
    return {index: ["", *cells[1:]] for index, cells in rows.items()}


def _merit(cells: list[str], width: int, is_dated: bool) -> tuple[int, bool, bool]:
    """How good a header the row makes, with the weightiest reason first."""
    kinds = kinds_of(as_cells(cells), [])
    plain = not cells[0].endswith(":") and not (kinds == Kind.DATE).any()
    are_years = not is_dated and len({cell for cell in cells if YEAR.fullmatch(cell)}) > max(2, width / 2)
    return min(_n_distinct(cells[1:]), width - 1), are_years, plain and bool(cells[0])


def _with_other_rows(rows: dict[int, list[str]], best: int, is_dated: bool) -> tuple[list[str], list[int]]:
    """The best row's names with what the others add to them, and the rows that were used."""
    names, used = rows[best], {best}
    date_row = _row_naming_dates(rows, is_dated)
    if date_row is not None and not any(map(is_date_name, re.split(r"[\W_]+", names[0]))):
        names = [rows[date_row][0].rstrip(" :"), *names[1:]]
        used.add(date_row)
    for index in sorted(rows.keys() - {best}, key=lambda index: abs(index - best)):
        completed = _completed(names, rows[index], comes_first=index < best)
        if _n_distinct(completed) > _n_distinct(names):
            names = completed
            used.add(index)
    return names, sorted(used)


def _row_naming_dates(rows: dict[int, list[str]], is_dated: bool) -> int | None:
    for index, (first, *others) in rows.items():
        # In lower case and beside other cells, day or year is a unit.
        if is_date_name(first) and (not any(others) or (is_dated and not first.islower())):
            return index
    return None


def _names_groups(index: int, rows: dict[int, list[str]]) -> bool:
    """Whether the row has one name for each round of the next row's, such as low, high, low, high."""
    below = [cell for cell in rows.get(index + 1, []) if cell]
    n_groups = sum(map(bool, rows[index]))
    return 1 < _n_distinct(below) < len(below) and 2 * n_groups <= len(below)


def _wrapped(rows: dict[int, list[str]], above: Grid) -> tuple[list[str], list[int]] | None:
    """Names that run down over several rows. All end in the last row, and some start higher than others."""
    pieces, used = _stacked_cells(rows, above)
    heights = {len(words) for words in pieces[1:] if words}
    names = [" ".join(words) for words in pieces]
    if len(heights) < 2 or _n_distinct(names) < sum(map(bool, names)):
        return None
    return (names, used) if len(used) > 2 or _start_names(pieces) else None


def _stacked_cells(rows: dict[int, list[str]], above: Grid) -> tuple[list[list[str]], list[int]]:
    """For each column, its unbroken run of cells that ends in the last row; and the rows that they fill."""
    used = [max(rows)]
    pieces = [[cell] if cell else [] for cell in rows[used[0]]]
    while (index := used[0] - 1) in rows and above.lines[index] + 1 == above.lines[used[0]]:
        # A title in the first column may stand beside the names. With a colon, the row is a detail of the
        # export.
        filled = [j for j, cell in enumerate(rows[index]) if cell and j]
        if (
            not filled
            or rows[index][0].endswith(":")
            or any(j >= len(pieces) or len(pieces[j]) < len(used) for j in filled)
        ):
            break
        for j in filled:
            pieces[j].insert(0, rows[index][j])
        used.insert(0, index)
    return pieces, used


def _start_names(pieces: list[list[str]]) -> bool:
    """Whether the upper of two rows starts the names. More often it holds units, or groups of columns."""
    has_neighbours = any(len(left) > 1 and len(right) > 1 for left, right in pairwise(pieces))
    return has_neighbours and all(words[0][0].isupper() for words in pieces if len(words) > 1)


def _n_distinct(names: list[str]) -> int:
    return len(set(names) - {""})


def _completed(names: list[str], other: list[str], comes_first: bool) -> list[str]:
    """Fills blank names and qualifies repeated ones from another header row."""
    counts = Counter(names)
    is_title = comes_first and sum(map(bool, other)) < 2
    completed, group = [], ""
    for name, extra in zip(names, other + [""] * len(names), strict=False):
        # A merged cell above several columns is saved in the first of them.
        group = extra or (group if comes_first else "")
        if not name:
            name = "" if is_title else extra
        elif counts[name] > 1:
            name = (f"{group} {name}" if comes_first else f"{name} {group}").strip()
        completed.append(name)
    return completed


def _commented_names(comments: Grid, width: int, context: Context) -> list[str]:
    """numpy.savetxt writes its header as its last comment. Others write a line of units below it."""
    rows = {
        index: _uncommented(comments.row(index), width, context) for index in range(len(comments))[::-1][:2]
    }
    usable = [
        index
        for index, names in rows.items()
        if len(names) == width and not (kinds_of(as_cells(names), []) == Kind.NUMBER).all()
    ]
    if len(comments) - 1 not in usable:
        return []
    best = max(
        usable,
        key=lambda index: (_n_distinct(rows[index]), -sum(map(bool, map(_UNIT.fullmatch, rows[index])))),
    )
    line = comments.lines[best]
    context.report(Code.HEADER, f"Took the column names from the comment in line {line}.", line=line)
    return rows[best]


def _uncommented(cells: list[str], width: int, context: Context) -> list[str]:
    first, *others = cells
    first = first.removeprefix(context.options.comment or "#").strip()
    return others if not first and len(others) == width else [first or "#", *others]
