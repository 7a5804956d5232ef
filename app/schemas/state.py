"""Moving a model's state on, and its filtered history."""

from pydantic import Field

from app.schemas.base import IsoDate, Strict
from app.schemas.diagnostics import Diagnosed
from app.schemas.queries import examples

Rows = list[list[float | None]]


class UpdateRequest(Strict):
    """The new observations.

    A dated dataset may hold earlier rows too, while an undated one must hold only the new rows. Prices must
    include the last price that the model has seen.
    """

    dataset_id: str = Field(description="The dataset with the new rows.")
    end: IsoDate | None = Field(
        default=None, description="The last date to use. By default the dataset's last."
    )


class ResidualsRequest(Strict):
    """The dataset to run through a model's filters and dynamic correlations."""

    dataset_id: str = Field(
        description="The dataset, in the form that was fitted: prices if the model has a transform."
    )
    start: IsoDate | None = Field(
        default=None, description="The first date to return. Earlier rows only update the filters."
    )
    end: IsoDate | None = Field(default=None, description="The last date to return.")


class ResidualsAnswer(Diagnosed):
    """One-step-ahead forecasts and residuals, with a row for each date. A missing value is null."""

    columns: list[str]
    dates: list[str] | None = Field(description="The date of each row. Null if the dataset has no dates.")
    rows: list[int] = Field(description="Each row's number in the dataset, counted from 1.")
    means: Rows = Field(description="The conditional means, given earlier rows.")
    volatilities: Rows = Field(description="The conditional standard deviations, given earlier rows.")
    residuals: Rows = Field(description="The standardised residuals: (return - mean) / volatility.")
    u: Rows = Field(
        description="The probability integral transforms of the residuals, under the model's margins."
    )
    correlations: list[list[list[float]]] | None = Field(
        default=None,
        description="With dynamics: each row's correlation matrix, averaged over the dynamic components. "
        "Left out if that would be over two million numbers.",
    )
    mean_correlations: list[float] | None = Field(
        default=None, description="With dynamics: each row's correlation, averaged over all pairs."
    )


EXAMPLES = examples(
    dataset=(
        "Paste the id of the example prices, and use their model",
        {"dataset_id": "the id from POST /datasets"},
    )
)
