"""The request for a back-test, and its answer."""

from typing import Any

from pydantic import Field

from app.schemas.base import Answer, IsoDate, Strict
from app.schemas.diagnostics import Diagnosed
from app.schemas.queries import ByColumn
from models.copula.queries.validation.backtest import LEVELS
from models.copula.queries.validation.coverage import Zone


class BacktestRequest(Strict):
    """Test a model's one-day value at risk for fixed positions against the losses in a dataset."""

    dataset_id: str
    start: IsoDate | None = Field(
        default=None, description="The first day counted. Earlier rows feed the filter."
    )
    end: IsoDate | None = Field(default=None, description="The last day counted.")
    positions: ByColumn = Field(
        description="The money held, or under `differences` the units held; negative if short."
    )
    level: float = Field(default=0.99, ge=LEVELS[0], le=LEVELS[1])


class BacktestDay(Answer):
    date: str | None = Field(description="Null if the dataset has no dates.")
    row: int = Field(description="In the dataset, from 1.")
    value_at_risk: float = Field(description="From earlier rows alone.")
    expected_shortfall: float | None = Field(default=None, description="Null if it is infinite.")
    loss: float
    steps: int = Field(default=1, description="Those that both span: more than 1 after a gap in a position.")


class BacktestAnswer(Diagnosed):
    """How often the loss exceeded the value at risk, with coverage tests and each day's figures."""

    level: float
    n: int = Field(description="The days counted.")
    exceedances: int = Field(description="The days whose loss was above their value at risk.")
    expected: float = Field(
        description="`n` (1 - `level`), or fewer where the value at risk lies on an atom."
    )
    kupiec_p: float = Field(description="Small if there are too many exceedances, or too few.")
    independence_p: float | None = Field(description="Christoffersen's: small if one follows another.")
    worst_250: int = Field(description="The most exceedances in any 250 days in a row.")
    last_250: int = Field(description="Those of the last 250 days.")
    zone: Zone = Field(description="Basel's traffic light for `worst_250`.")
    shortfall_p: float | None = Field(description="Small if the expected shortfall is understated.")
    pinball_loss: float = Field(description="Its mean over the days. Of two models, the lower is better.")
    days: list[BacktestDay]


class RollingBacktestResult(Answer):
    """In a list of jobs, `days` are left empty."""

    results: list[BacktestAnswer] = Field(description="One for each level.")
    fits: int


EXAMPLES: dict[str, Any] = {
    "dataset": {
        "summary": "A million in each of two columns (paste a dataset's id)",
        "value": {
            "dataset_id": "the id from POST /datasets",
            "positions": {"a": 1e6, "b": 1e6},
            "level": 0.99,
        },
    }
}
