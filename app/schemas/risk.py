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
Below = Annotated[
    Names,
    Field(
        description="The columns whose extremes are their low values, as in a drought. For these, an "
        "exceedance is X <= x."
    ),
]
Rate = Annotated[
    float | None,
    Field(
        ge=1e-6,
        le=1e9,
        description="The mean number of rows (events) in a year, which converts probabilities to return "
        "periods. By default the model's `time.rows_per_year`, or else 1.",
    ),
]
PeriodKind = Annotated[
    Kind,
    Field(
        description="The kind of joint return period. `and`: every column is exceeded. `or`: at least one "
        "is. `kendall`: the copula's value exceeds the event's."
    ),
]
Years = Annotated[float, Field(gt=0, le=1e15, description="The return period, in years.")]


class QuantileParameters(Parameters):
    """The probabilities, or the return periods, at which each column's quantile is wanted."""

    p: list[Annotated[float, Field(gt=0, lt=1)]] = Field(
        default=[],
        max_length=1000,
        description="A non-exceedance probability. Repeat it for more. By default 0.99.",
    )
    period: list[Years] = Field(
        default=[],
        max_length=1000,
        description="A return period T in years, in place of `p`: then p = 1 - 1 / (T events_per_year). "
        "Repeat it for more.",
    )
    events_per_year: Rate = None
    below: list[str] = Field(
        default=[],
        max_length=MAX_DIMENSION,
        description="With `period`: the columns whose extremes are their low values. They get the "
        "quantile at 1 - p.",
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
    """An excess-of-loss layer, which pays `min(max(L - deductible, 0), limit)` of a loss L."""

    deductible: float = Field(default=0, ge=0, le=1e200, description="The retention, or attachment point.")
    limit: float | None = Field(
        default=None,
        gt=0,
        le=1e200,
        description="The most that the layer pays. By default there is no limit.",
    )

    @property
    def layer(self) -> Layer:
        """In the form that queries take."""
        return Layer(self.deductible, self.limit)


class CountRequest(Strict):
    """The distribution of the number of rows: Poisson, or negative binomial if `size` is given."""

    mean: float = Field(
        ge=1e-6, le=MAX_COUNT, description="The expected number of rows, such as claims in a year."
    )
    size: float | None = Field(
        default=None, ge=0.01, le=1e12, description="The variance is mean + mean^2 / size."
    )


class RiskRequest(Conditioned):
    """The loss to measure. Give either `positions` or `losses`.

    Conditions are in the data's units. Over a horizon they apply to the first period only.
    """

    positions: ByColumn | None = Field(
        default=None,
        description="The amount held in each column, negative if short. The loss is minus the sum of "
        "position times return, where the return is exp(x) - 1 under `log_returns` and "
        "otherwise x. Under `differences`, give the number of units held.",
    )
    losses: ByColumn | None = Field(
        default=None,
        description="For columns that are themselves losses: the weight of each. The loss is the sum of "
        "weight times value.",
    )
    levels: Many[Annotated[float, Field(gt=0, le=HIGHEST_LEVEL)]] = Field(
        default=[0.99],
        min_length=1,
        max_length=MAX_LEVELS,
        description="The confidence levels of the value at risk and the expected shortfall.",
    )
    layer: LayerRequest | None = Field(
        default=None,
        description="A layer on the total loss, applied last. The figures are then those of its payment.",
    )
    horizon: int = Field(
        default=1,
        ge=1,
        le=MAX_HORIZON,
        description="The number of periods over which the loss accumulates. One period is one row of the "
        "fitted data.",
    )
    seed: Seed = 0
    interval: Level = None
    terms: dict[str, LayerRequest] | None = Field(
        default=None,
        max_length=MAX_DIMENSION,
        description="By column name, a layer on that column's loss in each row, applied before the "
        "columns are summed.",
    )
    event_layer: LayerRequest | None = Field(
        default=None,
        description="A per-event layer on each row's total, applied after `terms` and before `layer`.",
    )
    count: CountRequest | None = Field(
        default=None,
        description="In place of `horizon`: sum a random number of independent rows, as in the collective "
        "risk model.",
    )
    exceeding: Many[Annotated[float, Field(ge=-1e200, le=1e200)]] | None = Field(
        default=None,
        max_length=MAX_LEVELS,
        description="Amounts x, for each of which the answer gives P(loss > x).",
    )
    standalone: bool = Field(
        default=False, description="Also give each column's stand-alone value at risk and expected shortfall."
    )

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

    x: ByColumn | None = Field(
        default=None, description="The event's value in each column, in the data's units."
    )
    u: ByColumn | None = Field(
        default=None,
        description="The event as non-exceedance probabilities P(X <= x), by column name. That holds for "
        "columns in `below` too.",
    )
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

    columns: Names = Field(description="The names of 2 to 10 columns.")
    period: Years
    kind: PeriodKind = "kendall"
    below: Below = Field(default=[])
    events_per_year: Rate = None
    interval: Level = None


class DesignPictureParameters(Parameters):
    """The two columns to draw, and the return period of each curve."""

    columns: list[str] = Field(
        min_length=2,
        max_length=2,
        json_schema_extra={"example": ["a", "b"]},
        description="The names of the two columns to draw.",
    )
    period: list[Years] = Field(
        default=[10, 100],
        min_length=1,
        max_length=6,
        description="A return period in years. Repeat it for up to six curves.",
    )
    kind: PeriodKind = "kendall"
    below: list[str] = Field(
        default=[],
        max_length=2,
        description="The columns whose extremes are their low values, as in a drought.",
    )
    events_per_year: Rate = None


class QuantilesAnswer(WithInterval, OfNextPeriod):
    """Each column's quantiles, in the data's units."""

    columns: list[str]
    p: list[float] = Field(
        description="The probabilities that were asked for, or those of the return periods."
    )
    quantiles: list[list[Figure]] = Field(description="A row for each p, with the quantile of each column.")
    period: list[float] = Field(
        default=[], description="The return periods in years, if they were asked for."
    )
    events_per_year: float = Field(
        default=1, description="With `period`: the rate that converted return periods to probabilities."
    )
    below: list[str] = Field(
        default=[], description="With `period`: the columns whose quantiles are at 1 - p."
    )


class RiskFigures(Answer):
    """Risk measures of the loss. One that does not exist is null, and `warnings` says why."""

    mean: Figure = Field(description="The expected loss.")
    value_at_risk: list[Figure] = Field(description="For each level, that quantile of the loss.")
    expected_shortfall: list[Figure] = Field(
        description="For each level, the mean of the worst 1 - level of outcomes."
    )
    contributions: list[list[Figure]] = Field(
        description="For each level, each column's Euler contribution to the expected shortfall: its mean "
        "loss in those outcomes. The contributions sum to the shortfall."
    )
    exceedance_probability: list[Figure] = Field(
        default=[], description="For each amount x in `exceeding`, P(loss > x)."
    )
    standalone_value_at_risk: list[list[Figure]] = Field(
        default=[], description="With `standalone`: for each level, the value at risk of each column alone."
    )
    standalone_expected_shortfall: list[list[Figure]] = Field(
        default=[],
        description="With `standalone`: for each level, the expected shortfall of each column alone.",
    )


class RiskAnswer(WithInterval, OfNextPeriod, RiskFigures):
    """The loss's mean and, for each level, its value at risk, expected shortfall and Euler contributions.

    A figure that does not exist is null, and `warnings` says why.
    """

    columns: list[str]
    levels: list[float]
    error: RiskFigures = Field(
        description="A 99.5% bound on each figure's absolute Monte Carlo error. The uncertainty of the "
        "fitted parameters is in `interval`."
    )


class Periods(Answer):
    """Joint return periods, in years."""

    and_: Figure = Field(
        alias="and", description="The mean time between events that exceed the given one in every column."
    )
    or_: Figure = Field(
        alias="or",
        description="The mean time between events that exceed the given one in at least one column.",
    )
    kendall: Figure = Field(
        description="Kendall's return period, `1 / (events_per_year (1 - K(t)))`, where t is the copula's "
        "value at the event and K is Kendall's distribution function."
    )


class InYears(WithInterval, OfNextPeriod):
    events_per_year: float = Field(
        default=1, description="The rate that converted probabilities to return periods."
    )


class ReturnPeriodAnswer(InYears, Periods):
    """The joint and univariate return periods of an event, in years."""

    columns: dict[str, Figure] = Field(description="The univariate return period of each column's value.")
    error: Periods = Field(description="An estimated bound on each period's absolute numerical error.")


class DesignEventAnswer(InYears):
    """Events with the requested return period, in the data's units and the order of `columns`."""

    columns: list[str]
    most_likely: list[Figure] = Field(
        description="The most likely design event: the point of the curve with the highest joint density."
    )
    curve: list[list[Figure]] = Field(
        description="Events with the requested return period. For two columns they are in order along the "
        "curve; for more they are scattered over the surface."
    )
    period: Figure = Field(
        default=None,
        description="The return period of `most_likely`: the one requested, or the nearest that atoms in "
        "the margins allow.",
    )
    curve_periods: list[Figure] = Field(default=[], description="The return period of each event in `curve`.")
    kendall_level: float | None = Field(
        default=None,
        description="For the kind `kendall`: the critical level t, which is the copula's value on the curve.",
    )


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
