"""`copulamix fit`: its flags. app.cli.local_fit does the work."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.startup import refuse
from models.loading import loading_for_good


def _flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


OUT, FIT, ERRORS, READ = "What to write", "The fit", "Standard errors", "Reading the file"
SHAPE = "The shape of the table"
Text = str | None
Texts = list[str] | None
Whole = int | None


def fit(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help="CSV, workbook, Parquet, JSON or .npy; - for standard input.")],
    output: Annotated[
        Path | None, _flag(OUT, "The model as JSON; - for standard output.", "FILE", "--output", "-o")
    ] = None,
    report: Annotated[Path | None, _flag(OUT, "The report as HTML.", "FILE")] = None,
    plot: Annotated[Path | None, _flag(OUT, "The pairs picture as PNG.", "FILE")] = None,
    quiet: Annotated[bool, _flag(OUT, "Print only warnings and errors.", None, "--quiet", "-q")] = False,
    columns: Annotated[Texts, _flag(FIT, "By default every number column.", "A,B")] = None,
    transform: Annotated[Text, _flag(FIT, "none (default), log_returns or differences.", "NAME")] = None,
    start: Annotated[Text, _flag(FIT, "The first date kept, such as 2008-09-16.", "DATE")] = None,
    end: Annotated[Text, _flag(FIT, "The last date kept.", "DATE")] = None,
    margins: Annotated[
        Texts,
        _flag(
            FIT,
            "A family such as t or gev, auto, or empirical (default); A=t,B=gev; or the API's JSON.",
            "NAME",
        ),
    ] = None,
    selection: Annotated[Text, _flag(FIT, "stepwise (default), paper or predictive.", "NAME")] = None,
    criterion: Annotated[Text, _flag(FIT, "aicc (default), aic or bic.", "NAME")] = None,
    families: Annotated[
        Texts, _flag(FIT, "Those the search may use, of clayton, frank, gumbel, t and gaussian.", "A,B")
    ] = None,
    components: Annotated[
        Text, _flag(FIT, "A fixed structure: families such as clayton,t, or the API's JSON list.", "A,B")
    ] = None,
    solver: Annotated[Text, _flag(FIT, "interior_point (default) or em.", "NAME")] = None,
    weights: Annotated[Text, _flag(FIT, "A column of frequency weights.", "COLUMN")] = None,
    seed: Annotated[Whole, _flag(FIT, "The same seed gives the same model. 0 by default.", "N")] = None,
    bootstrap: Annotated[Whole, _flag(ERRORS, "The number of replicates; 200 is usual.", "N")] = None,
    block_length: Annotated[Whole, _flag(ERRORS, "Rows in a moving block, for a time series.", "N")] = None,
    bootstrap_seed: Annotated[Whole, _flag(ERRORS, "By default the fit's seed.", "N")] = None,
    format: Annotated[Text, _flag(READ, "text, workbook, parquet, npy, json or jsonl.", "NAME")] = None,
    sheet: Annotated[
        Text, _flag(READ, "A workbook's sheet, by name or position; all joins them.", "NAME")
    ] = None,
    encoding: Annotated[Text, _flag(READ, "Such as cp1250.", "NAME")] = None,
    separator: Annotated[Text, _flag(READ, "One character, or tab or whitespace.", "TEXT")] = None,
    decimal: Annotated[Text, _flag(READ, "point or comma.", "NAME")] = None,
    percent: Annotated[Text, _flag(READ, "fraction (5% is 0.05; default) or as_written.", "NAME")] = None,
    date_order: Annotated[Text, _flag(READ, "dmy, mdy or ymd.", "NAME")] = None,
    header_row: Annotated[Whole, _flag(READ, "The line with the column names; 0 for none.", "N")] = None,
    first_row: Annotated[Whole, _flag(READ, "The first line of data.", "N")] = None,
    last_row: Annotated[Whole, _flag(READ, "The last line of data.", "N")] = None,
    comment: Annotated[Text, _flag(READ, "What starts a comment: # by default, or none.", "TEXT")] = None,
    row_names: Annotated[bool | None, _flag(READ, "Whether the first column only labels the rows.")] = None,
    missing: Annotated[Texts, _flag(READ, "One more spelling of a gap, such as -999.", "TEXT")] = None,
    text_columns: Annotated[Texts, _flag(READ, "A column to read as text.", "COLUMN")] = None,
    date_columns: Annotated[Texts, _flag(READ, "A column to read as dates.", "COLUMN")] = None,
    number_columns: Annotated[Texts, _flag(READ, "A column to read as numbers.", "COLUMN")] = None,
    table: Annotated[Whole, _flag(SHAPE, "Which table to read, in a file that holds several.", "N")] = None,
    pivot: Annotated[Text, _flag(SHAPE, "A column of labels: each gets a column.", "COLUMN")] = None,
    values: Annotated[
        Text, _flag(SHAPE, "The numbers to take, under --pivot or in a join.", "COLUMN")
    ] = None,
    transpose: Annotated[
        bool | None, _flag(SHAPE, "Turn a table with the dates across.", None, "--transpose")
    ] = None,
    side_by_side: Annotated[bool | None, _flag(SHAPE, "Whether each date column starts a series.")] = None,
    more_files: Annotated[
        Texts, typer.Argument(help="Further files, which are joined by date.", show_default=False)
    ] = None,
    ties: Annotated[
        Text, _flag(FIT, "auto (default): much-repeated values are atoms; or average.", "NAME")
    ] = None,
    discrete: Annotated[Texts, _flag(FIT, "Columns in which every value is an atom.", "A,B")] = None,
    censored: Annotated[
        Texts, _flag(FIT, "Such as loss=right:flag, or the API's JSON object.", "TEXT")
    ] = None,
    gaps: Annotated[Text, _flag(FIT, "drop (default), or use the rest of each row.", "NAME")] = None,
    irregular_steps: Annotated[Text, _flag(FIT, "drop (default) or keep, under a transform.", "NAME")] = None,
    filter: Annotated[Text, _flag(FIT, "none (default), garch or gjr_garch.", "NAME")] = None,
    name: Annotated[Text, _flag(OUT, "A name for the model document.", "TEXT")] = None,
    tags: Annotated[Texts, _flag(OUT, "A tag for the model document.", "KEY=VALUE")] = None,
    bootstrap_method: Annotated[
        Text, _flag(ERRORS, "rows (default), or model to draw from the fit.", "NAME")
    ] = None,
    reselect: Annotated[
        bool | None, _flag(ERRORS, "Repeat the search in each replicate.", None, "--reselect")
    ] = None,
) -> None:
    """Fit a model to files, with no server. Flags that take columns or spellings can be repeated."""
    with loading_for_good():
        from app.cli.local_fit import Outputs, fit_file
        from app.tables.input.packing import lacks_room
        from models.copula.errors import InputError

    flags = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    try:
        fit_file(file, flags, Outputs(output, report, plot), quiet, more_files or ())
    except InputError as error:
        refuse(" ".join(str(error).splitlines()))
    except OSError as error:
        remedy = "Free some space" if lacks_room(error) else "Check the path"
        refuse(f"Cannot use {str(error.filename or file)!r}: {error.strerror}. {remedy}.")
