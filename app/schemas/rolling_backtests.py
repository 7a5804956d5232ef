"""The request for a back-test that refits on a moving window."""

from typing import Annotated

from pydantic import Field

from app.schemas.base import IsoDate
from app.schemas.fits import FitFields
from app.schemas.labels import Labels
from app.schemas.queries import ByColumn, examples
from models.copula.arrays import Json
from models.copula.queries.validation.backtest import LEVELS
from models.copula.rolling_backtest import MAX_LEVELS

Level = Annotated[float, Field(ge=LEVELS[0], le=LEVELS[1])]


class RollingBacktestRequest(Labels):
    """Each stretch of days is tested on a fit to the rows before it. Within it, the states roll daily."""

    dataset_id: str
    fit: FitFields | None = Field(default=None, description="`start` is the first date that any fit may use.")
    positions: ByColumn = Field(
        description="The money held, or under `differences` the units held; negative if short."
    )
    levels: list[Level] = Field(default=[0.99], min_length=1, max_length=MAX_LEVELS)
    start: IsoDate | None = Field(
        default=None, description="The first day counted. By default, that after the first window."
    )
    end: IsoDate | None = Field(default=None, description="The last day counted.")
    window: int | None = Field(
        default=1000, ge=10, lt=2**31, description="The rows of each fit. Null takes all earlier rows."
    )
    refit_every: int = Field(default=50, ge=1, lt=2**31, description="The days from one fit to the next.")

    def for_job(self) -> Json:
        """The request as its job stores it."""
        labels = self.model_dump(include={"name", "tags"}, exclude_none=True)
        fit = self.model_dump(include={"fit"}, exclude_unset=True, exclude_none=True).get("fit", {})
        return self.model_dump(exclude={"dataset_id", "fit", "name", "tags"}) | labels | {"fit": fit}


EXAMPLES = examples(
    dataset=(
        "Prices, refitted every 50 days (paste a dataset's id)",
        {
            "dataset_id": "the id from POST /datasets",
            "fit": {"transform": "log_returns", "filter": "garch", "components": [{"family": "t"}]},
            "positions": {"a": 1e6, "b": 1e6},
            "levels": [0.975, 0.99],
        },
    )
)
