"""Moving a model's state on, and its filtered history."""

from pydantic import Field

from app.schemas.base import IsoDate, Strict
from app.schemas.diagnostics import Diagnosed
from app.schemas.queries import examples

Rows = list[list[float | None]]


class UpdateRequest(Strict):
    """A dated dataset may hold earlier rows too. An undated one holds only the new rows.

    Prices must include the last one that the model has seen.
    """

    dataset_id: str
    end: IsoDate | None = Field(default=None, description="The last date taken.")


class ResidualsRequest(Strict):
    """Roll a model's filters and correlations over a dataset."""

    dataset_id: str
    start: IsoDate | None = Field(
        default=None, description="The first date given. Earlier rows feed the filters."
    )
    end: IsoDate | None = Field(default=None, description="The last date given.")


class ResidualsAnswer(Diagnosed):
    """A row for each date, each from earlier rows alone. Null stands for a gap."""

    columns: list[str]
    dates: list[str] | None = Field(description="Null if the dataset has none.")
    rows: list[int] = Field(description="In the dataset, from 1.")
    means: Rows
    volatilities: Rows
    residuals: Rows = Field(description="Each return less its mean, over its volatility.")
    u: Rows = Field(description="The residuals on the uniform scale, through the model's margins.")
    correlations: list[list[list[float]]] | None = Field(
        default=None,
        description="With dynamics: each row's matrix, averaged over the components that move. Left out "
        "beyond two million numbers.",
    )
    mean_correlations: list[float] | None = Field(default=None, description="With dynamics: over all pairs.")


EXAMPLES = examples(dataset=("Paste a dataset's id", {"dataset_id": "the id from POST /datasets"}))
