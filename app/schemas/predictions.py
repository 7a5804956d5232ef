"""Predicting the unknown cells of rows."""

from typing import Literal

from pydantic import Field

from app.schemas.base import Many, Strict
from app.schemas.diagnostics import Diagnosed
from app.schemas.queries import OfNextPeriod, examples
from models.copula.queries.prediction.predict import DEFAULT_LEVELS, MAX_LEVELS

Rows = Many[Many[float | None]]


class PredictRequest(Strict):
    """Rows in which any values may be unknown."""

    x: Rows | None = Field(
        default=None,
        description="Rows in the data's units, with one value for each of the model's columns and null "
        "for each unknown value.",
    )
    p: Many[float] | None = Field(
        default=list(DEFAULT_LEVELS),
        max_length=MAX_LEVELS,
        description="The probabilities of the conditional quantiles.",
    )
    scale: Literal["data"] | None = Field(
        default=None, description="Predictions are always in the data's units."
    )


class PredictAnswer(Diagnosed, OfNextPeriod):
    """The conditional mean and quantiles of each unknown value. Known values come back unchanged.

    CSV and .npy have the columns of `mean`, and then those of each p, side by side.
    """

    columns: list[str]
    p: list[float]
    mean: Rows = Field(
        description="The rows with the conditional means filled in. Null where the mean does not exist, "
        "or where a known value is outside its margin's support."
    )
    quantiles: list[Rows] = Field(
        description="For each p, the rows with the conditional quantiles filled in."
    )


EXAMPLES = examples(
    regression=("b given a, and a given b", {"x": [[1.2, None], [None, 0.4]], "p": [0.05, 0.5, 0.95]})
)
