"""The request for a back-test, and its answer."""

from typing import Annotated

from pydantic import Field

from app.schemas.base import Answer, IsoDate, Strict
from app.schemas.diagnostics import Diagnosed
from app.schemas.queries import ByColumn, examples
from models.copula.queries.validation.backtest import LEVELS
from models.copula.queries.validation.coverage import Zone

Positions = Annotated[
    ByColumn,
    Field(
        description="The amount held in each column, negative if short. Under `differences`, the number of "
        "units held. The positions are the same on every day."
    ),
]


class BacktestRequest(Strict):
    """Test a model's one-day value at risk for fixed positions against the losses in a dataset."""

    dataset_id: str = Field(
        description="The dataset with the realised values, in the form that was fitted: prices if the "
        "model has a transform."
    )
    start: IsoDate | None = Field(
        default=None, description="The first day to test. Earlier rows only update the model's filters."
    )
    end: IsoDate | None = Field(default=None, description="The last day to test.")
    positions: Positions
    level: float = Field(
        default=0.99, ge=LEVELS[0], le=LEVELS[1], description="The confidence level of the value at risk."
    )


class BacktestDay(Answer):
    """One day's forecasts and realised loss."""

    date: str | None = Field(description="Null if the dataset has no dates.")
    row: int = Field(description="The row's number in the dataset, counted from 1.")
    value_at_risk: float = Field(description="The forecast, which uses earlier rows only.")
    expected_shortfall: float | None = Field(
        default=None, description="The forecast at the same level. Null if it is infinite."
    )
    loss: float = Field(description="The realised loss. A gain is negative.")
    steps: int = Field(
        default=1,
        description="The number of periods that the forecast and the loss cover. It is above 1 after a "
        "missing value in a column that is held.",
    )


class BacktestAnswer(Diagnosed):
    """How often the loss exceeded the value at risk, with coverage tests and each day's figures."""

    level: float = Field(description="The confidence level of the value at risk.")
    n: int = Field(description="The number of days tested.")
    exceedances: int = Field(description="The number of days on which the loss exceeded the value at risk.")
    expected: float = Field(
        description="The expected number of exceedances: `n` (1 - `level`), or fewer where the value at "
        "risk lies on an atom."
    )
    kupiec_p: float = Field(
        description="The p-value of Kupiec's test of unconditional coverage. It is small if there are too "
        "many exceedances, or too few."
    )
    independence_p: float | None = Field(
        description="The p-value of Christoffersen's test that an exceedance is independent of the "
        "previous day's. Null unless days of both kinds occur before the last."
    )
    worst_250: int = Field(description="The largest number of exceedances in 250 consecutive days.")
    last_250: int = Field(description="The number of exceedances in the last 250 days.")
    zone: Zone = Field(
        description="The Basel traffic light for `worst_250`. For 250 days at 99% it is green up to 4 "
        "exceedances, yellow up to 9, and then red."
    )
    shortfall_p: float | None = Field(
        description="The p-value of a one-sided test of the expected shortfall, after Acerbi and Szekely. "
        "It is small if the shortfall is understated, and null if that is infinite."
    )
    pinball_loss: float = Field(
        description="The mean quantile score of the value at risk, in the units of the loss. Of two "
        "models tested on the same days, the one with the lower score is better."
    )
    days: list[BacktestDay] = Field(description="The forecasts and the loss of each day tested.")


class RollingBacktestResult(Answer):
    """The result of a back-test with refits. In a list of jobs, each `days` is left empty."""

    results: list[BacktestAnswer] = Field(description="One back-test for each of the requested levels.")
    fits: int = Field(description="The number of models that were fitted.")


EXAMPLES = examples(
    dataset=(
        "A million in each of two shares (paste the id of the example prices, and use their model)",
        {
            "dataset_id": "the id from POST /datasets",
            "start": "2021-11-01",
            "positions": {"a": 1e6, "b": 1e6},
            "level": 0.99,
        },
    )
)
