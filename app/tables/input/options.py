"""What a caller may say about a file, and how large a file may be."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from models.copula.errors import InputError, ProblemCode
from models.settings import Settings

Format = Literal["text", "workbook", "parquet", "npy", "json", "jsonl"]
Repeats = Literal["refuse", "sum"]
DateOrder = Literal["dmy", "mdy", "ymd"]

# Tables of numbers pack 3 to 20 times. Far beyond that, a file is built to exhaust memory.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 64 * 2**20


class ReadOptions(BaseModel):
    """Each option replaces one guess of the reader."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Format | None = Field(
        default=None, description="The format of the file. By default it is recognised from the content."
    )
    sheet: str | None = Field(
        default=None,
        description=(
            "The sheet of a workbook, by name or by position from 1. `all` joins every sheet by date."
        ),
    )
    encoding: str | None = Field(
        default=None, max_length=40, description="The text's encoding, such as cp1250."
    )
    separator: str | None = Field(
        default=None,
        description="What separates the cells: one character, or comma, semicolon, tab, pipe or whitespace.",
    )
    decimal: Literal["point", "comma", ".", ","] | None = Field(
        default=None, description="The decimal mark, which decides what 1.234 and 1,234 mean."
    )
    percent: Literal["fraction", "as_written"] | None = Field(
        default=None, description="Whether 5% is 0.05 (fraction, the default) or 5."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in 01/02/03."
    )
    header_row: int | None = Field(
        default=None, ge=0, le=2**31, description="The line that holds the column names, from 1; 0 for none."
    )
    first_row: int | None = Field(default=None, ge=1, le=2**31, description="The first line of data, from 1.")
    last_row: int | None = Field(default=None, ge=1, le=2**31, description="The last line of data, from 1.")
    comment: str | None = Field(
        default=None,
        max_length=10,
        description="What a comment line starts with: # by default; none for nothing.",
    )
    row_names: bool | None = Field(default=None, description="Whether the first column only labels the rows.")
    missing: list[str] = Field(
        default=[], max_length=100, description="Further spellings of a missing value, such as -999."
    )
    text_columns: list[str] = Field(default=[], description="Columns to read as text.")
    date_columns: list[str] = Field(default=[], description="Columns to read as dates.")
    number_columns: list[str] = Field(default=[], description="Columns to read as numbers.")
    table: int | None = Field(
        default=None, ge=1, le=2**31, description="Which table to read, from 1, in a file that holds several."
    )
    pivot: str | None = Field(
        default=None,
        description="For a long table, the column of labels, such as tickers. Each label becomes a column.",
    )
    values: str | None = Field(
        default=None,
        description="The column of numbers to spread under `pivot`, or to take from each table of a join.",
    )
    transpose: bool | None = Field(
        default=None, description="Swap rows and columns, for a table whose dates run across."
    )
    side_by_side: bool | None = Field(
        default=None, description="Whether each date column starts a series of its own, to be joined by date."
    )
    by: str | None = Field(
        default=None,
        description="The column whose values key the rows of a pivot or a join, such as a claim number or a "
        "simulated year. By default the dates do.",
    )
    repeats: Repeats | None = Field(
        default=None,
        description="What happens to rows with the same key: refuse (the default), or sum, under which a "
        "series that lacks a key is 0 there.",
    )


class NoTable(InputError):
    """A file or sheet with no numbers in it, which a join passes over in an archive or a workbook."""


class TooLarge(InputError):
    """Input past a stated limit."""

    def __init__(self, *args: object, code: ProblemCode = ProblemCode.TOO_LARGE, **facts: Any) -> None:
        super().__init__(*args, code=code, **facts)


@dataclass(frozen=True)
class ReadLimits:
    """How large a table may be. Each check raises TooLarge, with the setting that raises the limit."""

    max_decompressed_bytes: int = Settings.model_fields["max_decompressed_bytes"].default
    max_cells: int = Settings.model_fields["max_cells"].default
    max_columns: int = Settings.model_fields["max_columns"].default
    max_json_depth: int = Settings.model_fields["max_json_depth"].default

    @classmethod
    def from_settings(cls, settings: Settings) -> "ReadLimits":
        """Each limit is the setting of the same name."""
        return cls(*(getattr(settings, field.name) for field in fields(cls)))

    def check_shape(self, n_rows: int, n_columns: int) -> None:
        """Refuses too many columns, or too many cells in all."""
        if n_columns > self.max_columns:
            raise TooLarge(
                f"The table has {n_columns:,} columns and the limit is {self.max_columns:,} "
                "(COPULAMIX_MAX_COLUMNS). Send only the columns to fit, with one row per observation."
            )
        self.check_cells(n_rows * max(n_columns, 1))

    def check_cells(self, n_cells: int) -> None:
        """Refuses too many cells, of which empty ones count too."""
        if n_cells > self.max_cells:
            raise TooLarge(
                f"The table has more than {self.max_cells:,} cells, empty ones included, which is the limit "
                "(COPULAMIX_MAX_CELLS). Send fewer rows or columns."
            )

    def check_unpacked(self, n_bytes: int, packed_bytes: int) -> None:
        """Refuses content that is too large, in itself or for the size of its compressed form."""
        if n_bytes > self.max_decompressed_bytes:
            raise TooLarge(
                f"The file unpacks to more than {self.max_decompressed_bytes:,} bytes, which is the limit "
                "(COPULAMIX_MAX_DECOMPRESSED_BYTES). Send fewer rows or columns."
            )
        if n_bytes > max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes):
            raise TooLarge(
                f"The file unpacks to more than {MAX_PACKING_RATIO} times its size, which is the limit. "
                "Send it as uncompressed CSV."
            )
