"""Predicting the unknown cells of rows."""

from typing import Literal

from pydantic import Field

from app.schemas.base import Many, Strict
from app.schemas.diagnostics import Diagnosed
from app.schemas.queries import OfNextPeriod, examples
from models.copula.queries.prediction.predict import DEFAULT_LEVELS, MAX_LEVELS

Rows = Many[Many[float | None]]


class PredictRequest(Strict):
    """Rows with any pattern of unknown cells."""

    x: Rows | None = Field(default=None, description="In the data's units, with null for an unknown cell.")
    p: Many[float] | None = Field(
        default=list(DEFAULT_LEVELS), max_length=MAX_LEVELS, description="The levels of the quantiles."
    )
    scale: Literal["data"] | None = Field(
        default=None, description="Predictions are always in the data's units."
    )


class PredictAnswer(Diagnosed, OfNextPeriod):
    """The rows with each unknown cell filled in, given the known ones of its row, which come back unchanged.

    CSV and .npy have the columns of `mean`, and then those of each p, side by side.
    """

    columns: list[str]
    p: list[float]
    mean: Rows = Field(
        description="Null where the mean does not exist, or a known value is outside its margin."
    )
    quantiles: list[Rows] = Field(description="The rows for each p.")


EXAMPLES = examples(
    regression=("b given a, and a given b", {"x": [[1.2, None], [None, 0.4]], "p": [0.05, 0.5, 0.95]})
)
