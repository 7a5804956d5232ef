"""The request for a back-test that refits on a moving window."""

from typing import Annotated

from pydantic import Field

from app.schemas.backtests import Positions
from app.schemas.base import IsoDate
from app.schemas.fits import FitFields
from app.schemas.labels import Labels
from app.schemas.queries import examples
from models.copula.arrays import Json
from models.copula.queries.validation.backtest import LEVELS
from models.copula.rolling_backtest import MAX_LEVELS

Level = Annotated[float, Field(ge=LEVELS[0], le=LEVELS[1])]


class RollingBacktestRequest(Labels):
    """An out-of-sample back-test of the one-day value at risk, with refits on a moving window.

    Between refits the parameters stay fixed, while volatilities and correlations are updated daily.
    """

    dataset_id: str = Field(description="The dataset that is both fitted and tested.")
    fit: FitFields | None = Field(
        default=None,
        description="The options of every fit. Its `start` is the first date that any window may use, and "
        "it takes no `end`.",
    )
    positions: Positions
    levels: list[Level] = Field(
        default=[0.99],
        min_length=1,
        max_length=MAX_LEVELS,
        description="The confidence levels of the value at risk.",
    )
    start: IsoDate | None = Field(
        default=None, description="The first day to test. By default, the day after the first window."
    )
    end: IsoDate | None = Field(default=None, description="The last day to test.")
    window: int | None = Field(
        default=1000,
        ge=10,
        lt=2**31,
        description="The number of rows in each fit. Null gives an expanding window of all earlier rows.",
    )
    refit_every: int = Field(
        default=50, ge=1, lt=2**31, description="The number of rows (days) from one fit to the next."
    )

    def for_job(self) -> Json:
        """The request as its job stores it."""
        labels = self.model_dump(include={"name", "tags"}, exclude_none=True)
        fit = self.model_dump(include={"fit"}, exclude_unset=True, exclude_none=True).get("fit", {})
        return self.model_dump(exclude={"dataset_id", "fit", "name", "tags"}) | labels | {"fit": fit}


EXAMPLES = examples(
    dataset=(
        "Prices, refitted every 50 days (paste the id of the example prices)",
        {
            "dataset_id": "the id from POST /datasets",
            "fit": {"transform": "log_returns", "filter": "garch", "components": [{"family": "t"}]},
            "positions": {"a": 1e6, "b": 1e6},
            "levels": [0.975, 0.99],
            "window": 250,
        },
    )
)
