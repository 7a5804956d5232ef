"""Quantiles, risk measures, return periods and design events."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.schemas.base import Answer, Many, Strict
from app.schemas.jobs import Seed
from app.schemas.queries import ByColumn, Conditioned, Level, OfNextPeriod, Parameters, WithInterval, examples
from models.copula.arrays import MAX_DIMENSION
from models.copula.queries.extremes.exceedance import Kind
from models.copula.queries.extremes.return_periods import MAX_EVENT_COLUMNS
from models.copula.queries.portfolio.losses import Count, Exposure, Layer
from models.copula.queries.portfolio.risk import HIGHEST_LEVEL, MAX_COUNT, MAX_HORIZON, MAX_LEVELS

Figure = float | None
Names = Annotated[Many[str], Field(max_length=MAX_EVENT_COLUMNS)]
Below = Annotated[Names, Field(description="The columns whose low values are the danger, as in a drought.")]
Rate = Annotated[
    float | None,
    Field(ge=1e-6, le=1e9, description="By default the model's `time.rows_per_year`, or else 1."),
]
Years = Annotated[float, Field(gt=0, le=1e15, description="In years.")]


class QuantileParameters(Parameters):
    """The probabilities, or the return periods, at which each column's quantile is wanted."""

    p: list[Annotated[float, Field(gt=0, lt=1)]] = Field(
        default=[], max_length=1000, description="Repeat for more. By default 0.99."
    )
    period: list[Years] = Field(default=[], max_length=1000, description="In years, in place of `p`.")
    events_per_year: Rate = None
    below: list[str] = Field(
        default=[],
        max_length=MAX_DIMENSION,
        description="With `period`: columns whose low values are the danger.",
    )
    interval: Level = None

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if self.p and self.period:
            raise ValueError("Give either p or period")
        if not self.period and (self.below or self.events_per_year):
            raise ValueError("below and events_per_year go with period. Give period in place of p")
        return self


class LayerRequest(Strict):
    """It pays the part of the total loss above the deductible, up to the limit."""

    deductible: float = Field(default=0, ge=0, le=1e200)
    limit: float | None = Field(default=None, gt=0, le=1e200, description="The most it pays. Null for none.")

    @property
    def layer(self) -> Layer:
        """In the form that queries take."""
        return Layer(self.deductible, self.limit)


class CountRequest(Strict):
    """A Poisson number of rows, or with `size` a negative binomial one."""

    mean: float = Field(ge=1e-6, le=MAX_COUNT)
    size: float | None = Field(
        default=None, ge=0.01, le=1e12, description="The variance is mean + mean^2 / size."
    )


class RiskRequest(Conditioned):
    """Give either `positions` or `losses`. Conditions are in the data's units, and hold for one period."""

    positions: ByColumn | None = Field(
        default=None, description="The money held, or under `differences` the units held; negative if short."
    )
    losses: ByColumn | None = Field(default=None, description="The weights of columns that are losses.")
    levels: Many[Annotated[float, Field(gt=0, le=HIGHEST_LEVEL)]] = Field(
        default=[0.99], min_length=1, max_length=MAX_LEVELS
    )
    layer: LayerRequest | None = None
    horizon: int = Field(
        default=1, ge=1, le=MAX_HORIZON, description="In periods, which are the data's rows."
    )
    seed: Seed = 0
    interval: Level = None
    terms: dict[str, LayerRequest] | None = Field(
        default=None,
        max_length=MAX_DIMENSION,
        description="By column, a layer on its loss in each row, before the sum.",
    )
    event_layer: LayerRequest | None = Field(default=None, description="As `layer`, but on each row's total.")
    count: CountRequest | None = Field(
        default=None, description="In place of `horizon`, as for a year's claims."
    )
    exceeding: Many[Annotated[float, Field(ge=-1e200, le=1e200)]] | None = Field(
        default=None,
        max_length=MAX_LEVELS,
        description="Amounts, for the probability that the loss is above each.",
    )
    standalone: bool = Field(default=False, description="Add the figures that each column would have alone.")

    @property
    def exposure(self) -> Exposure:
        """The positions or losses, their layers and the number of rows, as queries take them."""
        return Exposure(
            self.positions,
            self.losses,
            self.layer.layer if self.layer else None,
            self.horizon,
            {name: own.layer for name, own in (self.terms or {}).items()},
            self.event_layer.layer if self.event_layer else None,
            Count(self.count.mean, self.count.size) if self.count else None,
        )


class ReturnPeriodRequest(Strict):
    """Give the event either as `x` or as `u`, in two or more columns."""

    x: ByColumn | None = Field(default=None, description="In the data's units.")
    u: ByColumn | None = Field(default=None, description="As P(X <= x), also for a column in `below`.")
    below: Below = Field(default=[])
    events_per_year: Rate = None
    interval: Level = None

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if (self.x is None) == (self.u is None):
            raise ValueError("Give the event either as x, in the data's units, or as u, from 0 to 1")
        return self


class DesignEventRequest(Strict):
    """Find the events in these columns that have a given joint return period."""

    columns: Names
    period: Years
    kind: Kind = "kendall"
    below: Below = Field(default=[])
    events_per_year: Rate = None
    interval: Level = None


class DesignPictureParameters(Parameters):
    """The two columns to draw, and the return period of each curve."""

    columns: list[str] = Field(min_length=2, max_length=2, json_schema_extra={"example": ["a", "b"]})
    period: list[Years] = Field(default=[10, 100], min_length=1, max_length=6, description="Repeat for more.")
    kind: Kind = "kendall"
    below: list[str] = Field(default=[], max_length=2, description="Columns whose low values are the danger.")
    events_per_year: Rate = None


class QuantilesAnswer(WithInterval, OfNextPeriod):
    """Each column's quantiles, in the data's units."""

    columns: list[str]
    p: list[float]
    quantiles: list[list[Figure]] = Field(description="For each p, one for each column.")
    period: list[float] = Field(default=[], description="Only if it was asked for, as are the next two.")
    events_per_year: float = Field(default=1, description="The rate by which years were turned into rows.")
    below: list[str] = Field(default=[], description="The columns whose quantiles are at 1 - p.")


class RiskFigures(Answer):
    """Of the loss. One that does not exist is null, and `warnings` says why."""

    mean: Figure
    value_at_risk: list[Figure]
    expected_shortfall: list[Figure]
    contributions: list[list[Figure]] = Field(
        description="For each level, each column's part of the shortfall."
    )
    exceedance_probability: list[Figure] = Field(default=[], description="With `exceeding`: for each amount.")
    standalone_value_at_risk: list[list[Figure]] = Field(
        default=[], description="With `standalone`: for each level, that of each column alone."
    )
    standalone_expected_shortfall: list[list[Figure]] = Field(default=[])


class RiskAnswer(WithInterval, OfNextPeriod, RiskFigures):
    """The loss's mean and, for each level, its value at risk, expected shortfall and Euler contributions.

    A figure that does not exist is null, and `warnings` says why.
    """

    columns: list[str]
    levels: list[float]
    error: RiskFigures = Field(description="Each figure's absolute numerical error, as a 99.5% bound.")


class Periods(Answer):
    and_: Figure = Field(alias="and", description="Between events that exceed it in every column.")
    or_: Figure = Field(alias="or", description="Between events that exceed it in any column.")
    kendall: Figure = Field(description="Between events whose own `or` period is longer.")


class InYears(WithInterval, OfNextPeriod):
    events_per_year: float = Field(default=1, description="The rate by which rows were turned into years.")


class ReturnPeriodAnswer(InYears, Periods):
    """In years."""

    columns: dict[str, Figure] = Field(description="Each column's own period.")
    error: Periods = Field(description="An estimated bound on each period's absolute numerical error.")


class DesignEventAnswer(InYears):
    """Events with the requested return period, in the data's units and the order of `columns`."""

    columns: list[str]
    most_likely: list[Figure] = Field(description="The event of that period with the highest density.")
    curve: list[list[Figure]] = Field(description="Events of that period. For two columns, in order.")
    period: Figure = Field(
        default=None, description="Of `most_likely`: as asked for, or the nearest that atoms allow."
    )
    curve_periods: list[Figure] = Field(default=[], description="The same for each event of `curve`.")
    kendall_level: float | None = Field(default=None, description="Of `kendall`: the copula's value there.")


# These suit the models that the examples of POST /fits and POST /models make.
RISK_EXAMPLES = examples(
    positions=("Two positions", {"positions": {"a": 0.6, "b": 0.4}, "levels": [0.99, 0.995]}),
    stress=("Given that a is -1.5 or less", {"positions": {"a": 0.6, "b": 0.4}, "given_below": {"a": -1.5}}),
    layer=(
        "A layer on a sum of losses",
        {"losses": {"a": 1, "b": 1}, "layer": {"deductible": 2, "limit": 3}},
    ),
    year=(
        "A year of 20 claims under an excess-of-loss treaty",
        {
            "losses": {"a": 1, "b": 1},
            "count": {"mean": 20},
            "event_layer": {"deductible": 2, "limit": 3},
            "exceeding": [10],
            "standalone": True,
        },
    ),
)
RETURN_PERIOD_EXAMPLES = examples(
    flood=("Both at their 100-year levels", {"u": {"a": 0.99, "b": 0.99}}),
    drought=("Low values, in the data's units", {"x": {"a": -1.5, "b": -1.5}, "below": ["a", "b"]}),
)
DESIGN_EVENT_EXAMPLES = examples(
    kendall=("Kendall's 100-year events", {"columns": ["a", "b"], "period": 100, "kind": "kendall"})
)
