"""Requests and answers about datasets."""

import math
import random
from datetime import date, datetime, timedelta
from typing import Any

from pydantic import ConfigDict, Field

from app.schemas.base import Answer, Many, Strict
from app.schemas.diagnostics import Diagnostics
from app.schemas.events import DatasetEvents
from app.schemas.queries import examples
from app.tables import ReadOptions
from app.tables.input.options import Repeats
from models.copula.data.source.table import ColumnType


class UploadOptions(ReadOptions):
    """How to read an uploaded file, and what to call the dataset."""

    name: str | None = Field(
        default=None, description="What to call the dataset. By default, the file's name."
    )


class JoinRequest(Strict):
    """Join stored datasets by date, or by a key, into a new one."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"dataset_ids": ["the id of the example prices", "the id of the example rain and flow"]}
            ]
        }
    )

    dataset_ids: Many[str] = Field(
        min_length=2,
        max_length=2000,
        description="The datasets to join. Each needs dates, or the key column that `by` names.",
    )
    name: str | None = Field(
        default=None, description="What to call the new dataset. By default, the names of those joined."
    )
    by: str | None = Field(default=None, description=ReadOptions.model_fields["by"].description)
    repeats: Repeats | None = Field(default=None, description=ReadOptions.model_fields["repeats"].description)


class DatasetColumn(Answer):
    name: str
    type: ColumnType
    missing: int = Field(description="The number of missing values.")


class Dataset(Answer):
    """A stored table: its size, its columns, and what was guessed in reading it."""

    id: str
    name: str
    n_rows: int
    columns: list[DatasetColumn]
    warnings: list[str] = Field(description="What was skipped or guessed, and the option that changes it.")
    diagnostics: Diagnostics = Field(default=[])
    created_at: datetime
    events: DatasetEvents | None = Field(
        default=None,
        description="How the rows were extracted, if they are events from `POST "
        "/datasets/{dataset_id}/events`.",
    )


class DatasetRows(Answer):
    """Rows of a dataset, as they were read."""

    columns: list[str]
    rows: list[list[float | str | None]] = Field(
        description="The rows in their stored order. A missing value is null."
    )


def _example_rows() -> list[list[float]]:
    """Forty made-up storms whose runoff rises with their rain, spread out without a random seed."""
    rain = [5 + 60 * (storm * 0.618034 % 1) ** 2 for storm in range(1, 41)]
    return [[round(mm, 1), round(mm * (0.2 + 0.5 * (i * 0.414214 % 1)), 2)] for i, mm in enumerate(rain, 1)]


def _example_prices() -> str:
    """400 daily prices of two made-up shares, whose returns share a factor and have GARCH variances."""
    rng, prices, variances, lines = random.Random(0), [100.0, 50.0], [1e-4, 1e-4], ["date,a,b"]
    for day in range(400):
        factor = rng.gauss()
        for j in (0, 1):
            change = math.sqrt(variances[j]) * (0.8 * factor + 0.6 * rng.gauss())
            prices[j] *= math.exp(change)
            variances[j] = 1e-5 + 0.15 * change**2 + 0.75 * variances[j]
        lines.append(f"{_FIRST_DAY + timedelta(day)},{prices[0]:.3f},{prices[1]:.3f}")
    return "\n".join(lines) + "\n"


def _example_river() -> str:
    """Two years of made-up daily rain, and the flow of a river that drains it."""
    rng, flow, lines = random.Random(0), 5.0, ["date,rain,flow"]
    for day in range(730):
        rain = rng.gammavariate(0.4, 8)
        flow = 0.6 * flow + rain * rng.uniform(0.3, 1)
        lines.append(f"{_FIRST_DAY + timedelta(day)},{rain:.1f},{flow:.1f}")
    return "\n".join(lines) + "\n"


_FIRST_DAY = date(2021, 1, 1)
_FILE = {"type": "string", "format": "binary"}
_ROWS = _example_rows()
_CSV_EXAMPLES = examples(
    storms=("Storms", "rain,runoff\n" + "".join(f"{rain},{runoff}\n" for rain, runoff in _ROWS)),
    prices=("Daily prices, for the examples of filters and back-tests", _example_prices()),
    river=("Daily rain and flow, for the example of events", _example_river()),
)

# The handler reads the body itself, as a stream, so FastAPI cannot describe it.
UPLOAD_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "required": ["columns", "rows"],
                "additionalProperties": False,
                "properties": {
                    "name": {"type": "string"},
                    "columns": {"type": "array", "items": {"type": "string"}, "minItems": 1},
                    "rows": {
                        "type": "array",
                        "minItems": 1,
                        "items": {"type": "array", "items": {"type": ["number", "string", "null"]}},
                    },
                },
            },
            "example": {"name": "storms", "columns": ["rain", "runoff"], "rows": _ROWS},
        },
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "required": ["file"],
                "properties": {
                    "file": _FILE | {"description": "The file. Repeat it to join several by date."}
                },
            }
        },
        "text/csv": {
            "schema": {"type": "string"},
            "examples": _CSV_EXAMPLES,
        },
        "application/octet-stream": {"schema": _FILE},
    },
}
