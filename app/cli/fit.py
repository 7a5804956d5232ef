"""`copulamix fit`: its flags. app.cli.local_fit does the work."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from app.cli.startup import refusing_bad_input
from models.copula.fit_fields import FIT_FIELDS
from models.loading import loading_for_good


def flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


OUT, FIT, ERRORS, READ = "What to write", "The fit", "Standard errors", "Reading the file"
SHAPE = "The shape of the table"
Text = str | None
Texts = list[str] | None
Whole = int | None


# The fields that a flag spells in its own way: its type, its placeholder and its help.
_SPELLINGS: dict[str, tuple[Any, str, str]] = {
    "margins": (
        Texts,
        "NAME",
        "The marginal distributions: one for all columns, such as t, gev, auto or empirical (default); "
        "one for each column, as A=t,B=gev; or the API's JSON.",
    ),
    "components": (
        Text,
        "A,B",
        "Fit exactly these copulas, with no search: families such as clayton,t, or the API's JSON list.",
    ),
    "censored": (
        Texts,
        "TEXT",
        "A censored column, its side and its 0/1 indicator column, as loss=right:flag; or the API's JSON.",
    ),
}


def _spelling(name: str) -> tuple[Any, str, str]:
    field = FIT_FIELDS[name]
    text = field.description.replace("`", "")
    if name in _SPELLINGS:
        return _SPELLINGS[name]
    if field.choices:
        choices = ", ".join(f"{c} (default)" if c == field.default else c for c in field.choices)
        return Text, "NAME", f"{choices}. {text}"
    if field.is_list_of_names:
        return Texts, "A,B", text
    return (Whole, "N", text) if field.type in (int, Whole) else (Text, "TEXT", text)


def _of_field(name: str) -> Any:
    _, placeholder, text = _spelling(name)
    return flag(FIT, text, placeholder)


def _with_flags(command: Callable[..., None], annotations: dict[str, Any]) -> Callable[..., None]:
    """Puts these flags in the place of the command's last parameter, which collects them."""
    signature = inspect.signature(command)
    *listed, _ = signature.parameters.values()
    for name, annotation in annotations.items():
        command.__annotations__[name] = annotation
        listed.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    vars(command)["__signature__"] = signature.replace(parameters=listed)
    return command


def _with_later_fields(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a flag to each field of a fit that the command does not list. Those listed keep their places."""
    later = (name for name in FIT_FIELDS if name not in command.__annotations__)
    return _with_flags(command, {name: Annotated[_spelling(name)[0], _of_field(name)] for name in later})


@_with_later_fields
def fit(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help="CSV, workbook, Parquet, JSON or .npy; - for standard input.")],
    output: Annotated[
        Path | None, flag(OUT, "Write the model as JSON; - for standard output.", "FILE", "--output", "-o")
    ] = None,
    report: Annotated[Path | None, flag(OUT, "Write the HTML report.", "FILE")] = None,
    plot: Annotated[Path | None, flag(OUT, "Write scatter plots of data and model as PNG.", "FILE")] = None,
    quiet: Annotated[bool, flag(OUT, "Print only warnings and errors.", None, "--quiet", "-q")] = False,
    columns: Annotated[Texts, _of_field("columns")] = None,
    transform: Annotated[Text, _of_field("transform")] = None,
    start: Annotated[Text, _of_field("start")] = None,
    end: Annotated[Text, _of_field("end")] = None,
    margins: Annotated[Texts, _of_field("margins")] = None,
    selection: Annotated[Text, _of_field("selection")] = None,
    criterion: Annotated[Text, _of_field("criterion")] = None,
    families: Annotated[Texts, _of_field("families")] = None,
    components: Annotated[Text, _of_field("components")] = None,
    solver: Annotated[Text, _of_field("solver")] = None,
    weights: Annotated[Text, _of_field("weights")] = None,
    seed: Annotated[Whole, _of_field("seed")] = None,
    bootstrap: Annotated[
        Whole, flag(ERRORS, "Run a bootstrap with this many replicates; 200 is usual.", "N")
    ] = None,
    block_length: Annotated[
        Whole,
        flag(
            ERRORS,
            "The rows in each block of a block bootstrap. By default 1, unless dated rows are serially "
            "dependent.",
            "N",
        ),
    ] = None,
    bootstrap_seed: Annotated[Whole, flag(ERRORS, "The bootstrap's seed. By default the fit's.", "N")] = None,
    format: Annotated[
        Text, flag(READ, "text, workbook, parquet, npy, json or jsonl. By default it is detected.", "NAME")
    ] = None,
    sheet: Annotated[
        Text, flag(READ, "A workbook's sheet, by name or position; all joins every sheet by date.", "NAME")
    ] = None,
    encoding: Annotated[Text, flag(READ, "The text encoding, such as cp1250.", "NAME")] = None,
    separator: Annotated[
        Text, flag(READ, "The field separator: one character, tab or whitespace.", "TEXT")
    ] = None,
    decimal: Annotated[Text, flag(READ, "The decimal mark: point or comma.", "NAME")] = None,
    percent: Annotated[Text, flag(READ, "fraction (5% is 0.05; default) or as_written.", "NAME")] = None,
    date_order: Annotated[
        Text, flag(READ, "The order of day, month and year: dmy, mdy or ymd.", "NAME")
    ] = None,
    header_row: Annotated[Whole, flag(READ, "The line with the column names; 0 for none.", "N")] = None,
    first_row: Annotated[Whole, flag(READ, "The first line of data.", "N")] = None,
    last_row: Annotated[Whole, flag(READ, "The last line of data.", "N")] = None,
    comment: Annotated[Text, flag(READ, "What starts a comment: # by default, or none.", "TEXT")] = None,
    row_names: Annotated[bool | None, flag(READ, "Whether the first column only labels the rows.")] = None,
    missing: Annotated[Texts, flag(READ, "A further code for a missing value, such as -999.", "TEXT")] = None,
    text_columns: Annotated[Texts, flag(READ, "A column to read as text.", "COLUMN")] = None,
    date_columns: Annotated[Texts, flag(READ, "A column to read as dates.", "COLUMN")] = None,
    number_columns: Annotated[Texts, flag(READ, "A column to read as numbers.", "COLUMN")] = None,
    table: Annotated[Whole, flag(SHAPE, "Which table to read, in a file that holds several.", "N")] = None,
    pivot: Annotated[
        Text, flag(SHAPE, "From long to wide: each label in this column becomes a column.", "COLUMN")
    ] = None,
    values: Annotated[
        Text, flag(SHAPE, "The column of values to use with --pivot or in a join.", "COLUMN")
    ] = None,
    transpose: Annotated[
        bool | None, flag(SHAPE, "Transpose a table whose dates run along a row.", None, "--transpose")
    ] = None,
    side_by_side: Annotated[
        bool | None, flag(SHAPE, "Whether the file has series side by side, each with its own dates.")
    ] = None,
    more_files: Annotated[
        Texts, typer.Argument(help="Further files, which are joined by date.", show_default=False)
    ] = None,
    name: Annotated[Text, flag(OUT, "A name for the model document.", "TEXT")] = None,
    tags: Annotated[Texts, flag(OUT, "A tag for the model document.", "KEY=VALUE")] = None,
    bootstrap_method: Annotated[
        Text, flag(ERRORS, "rows (default) resamples the data; model simulates from the fit.", "NAME")
    ] = None,
    reselect: Annotated[
        bool | None, flag(ERRORS, "Select the components again in each replicate.", None, "--reselect")
    ] = None,
    by: Annotated[Text, flag(SHAPE, "The key of a pivot or a join. By default the dates.", "COLUMN")] = None,
    repeats: Annotated[
        Text, flag(SHAPE, "For rows with the same key: refuse (default) or sum.", "NAME")
    ] = None,
    **later_fields: Any,
) -> None:
    """Fit a model to files, with no server. Flags that take a list of values can be repeated."""
    with loading_for_good():
        from app.cli.local_fit import Outputs, fit_file

    with refusing_bad_input(file):
        fit_file(file, given_flags(context), Outputs(output, report, plot), quiet, more_files or ())


def given_flags(context: typer.Context) -> dict[str, Any]:
    """Those that the command line has, by name."""
    return {name: value for name, value in context.params.items() if value not in (None, (), [])}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives another command the flags with which `fit` reads its files."""
    of_reading = {
        name: annotation
        for name, annotation in fit.__annotations__.items()
        if any(getattr(part, "rich_help_panel", "") in (READ, SHAPE) for part in get_args(annotation))
    }
    return _with_flags(command, of_reading)
