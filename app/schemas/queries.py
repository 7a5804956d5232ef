"""The questions that a model answers, and its answers."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from app.schemas.base import Answer, IsoDate, Strict
from app.schemas.diagnostics import Diagnosed, Diagnostics
from models.copula.arrays import MAX_DIMENSION
from models.copula.queries.basic.conditions import Conditions
from models.copula.queries.basic.sampling import Method
from models.copula.queries.basic.scales import Scale
from models.copula.queries.validation.comparison import Basis

Matrix = list[list[float]]
ByColumn = Annotated[dict[str, float], Field(max_length=MAX_DIMENSION, fail_fast=True)]

_SCALE = "`uniform` is the copula's scale, from 0 to 1. `data` is the data's units, after any transform."


class Parameters(BaseModel):
    """A query string."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=10_000)


Level = Annotated[
    float | None,
    Field(gt=0, lt=1, description="Such as 0.95: adds percentile bounds over the bootstrap's replicates."),
]
Repeated = Annotated[list[str], Field(max_length=MAX_DIMENSION)]


class IntervalAnswer(Answer):
    level: float
    replicates: int = Field(description="How many the bounds rest on.")
    lower: dict[str, Any] = Field(description="By field, each in that field's shape. Null for no bound.")
    upper: dict[str, Any]


class WithInterval(Diagnosed):
    interval: IntervalAnswer | None = Field(default=None, description="Only if it was asked for.")
    warnings: list[str] = Field(default=[], description="May be left out when there are none.")


class OfNextPeriod(Answer):
    """An answer that is about the next period under dynamics, or in the data's units under filters."""

    as_of: str | None = Field(
        default=None,
        description="Only then: the date of the last row that the model has seen, if it has one.",
    )


class Conditioned(Strict):
    given: ByColumn | None = None
    given_above: ByColumn | None = Field(default=None, description="Given that these columns exceed these.")
    given_below: ByColumn | None = Field(default=None, description="Given that these are at or below these.")

    @property
    def conditions(self) -> Conditions:
        """The three `given` fields, in the form that queries take."""
        return Conditions(self.given or {}, self.given_above or {}, self.given_below or {})


class PointsRequest(Strict):
    """Give either `u` or `x`."""

    u: Matrix | None = Field(default=None, description="Points on the uniform scale, one a row.")
    x: Matrix | None = Field(default=None, description="Points in the data's units, after any transform.")
    scale: Scale | None = Field(default=None, description="Follows from `u` or `x`, and must agree if given.")


class RosenblattRequest(PointsRequest):
    """Give either `u` or `x`. The inverse takes `u`, and answers in `x` if `scale` is `data`."""

    inverse: bool = False
    seed: int = Field(
        default=0, ge=0, lt=2**63, description="Places each atom at random within its interval."
    )


class SamplesParameters(Parameters):
    """How many rows to draw, on which scale, and under which conditions."""

    n: int = Field(default=1000, ge=1, examples=[5])
    seed: int | None = Field(
        default=None, ge=0, lt=2**63, description="By default a fresh one, which is reported."
    )
    scale: Scale = Field(default="uniform", description=_SCALE)
    method: Method = Field(
        default="random", description="`sobol` spreads the rows more evenly, best for n = 2^k."
    )
    given: list[str] = Field(
        default=[],
        max_length=MAX_DIMENSION,
        description="`column:value` on that scale, such as `a:0.01`. Repeat for more.",
    )
    given_above: Repeated = Field(default=[], description="As `given`, for a column that exceeds the value.")
    given_below: Repeated = Field(default=[], description="As `given`, for one at or below the value.")


class DependenceParameters(Parameters):
    """The columns whose pairs are measured."""

    columns: list[str] = Field(default=[], description="Repeat for each column wanted. By default, all.")
    interval: Level = None


class ProbabilityRequest(Conditioned):
    """The event `lower < X <= upper` by column name, given that the columns in `given` equal those values."""

    lower: ByColumn | None = None
    upper: ByColumn | None = None
    scale: Scale = Field(default="uniform", description=_SCALE)
    interval: Level = None


class ScoreRequest(Strict):
    """Score a model by its mean log-density on a dataset's rows, and optionally compare it with another."""

    dataset_id: str
    start: IsoDate | None = Field(default=None, description="The first date kept, after the transform.")
    end: IsoDate | None = Field(default=None, description="The last date kept.")
    against: str | None = Field(default=None, description="Another model's id, to compare on the same rows.")


class OnScale(Answer):
    scale: Scale


class AtRows(OnScale, OfNextPeriod):
    warnings: list[str] = Field(default=[], description="Left out when there are none.")
    diagnostics: Diagnostics = Field(default=[])


class DensityAnswer(AtRows):
    """The density at each point: the copula's on the uniform scale, the joint one in the data's units."""

    density: list[float | None] = Field(description="Null where it is too large for a double.")
    log_density: list[float | None] = Field(
        description="Null outside a margin's range, where the density is 0."
    )


class CdfAnswer(AtRows):
    """For each point, the probability that every column is at or below its value."""

    cdf: list[float]
    error: list[float] = Field(description="An estimated bound on each value's absolute numerical error.")


class RosenblattAnswer(AtRows):
    """The transformed points, one row for each that was sent."""

    columns: list[str]
    u: Matrix | None = None
    x: list[list[float | None]] | None = Field(default=None, description="In place of `u` on the data scale.")


class MembershipsAnswer(AtRows):
    """For each point, the posterior probability of each component."""

    families: list[str] = Field(description="The components' families, in the model document's order.")
    memberships: Matrix = Field(description="Each component's share of each point's density.")


class SamplesAnswer(AtRows):
    """Rows drawn from the model, and the seed that gives them again."""

    columns: list[str]
    seed: int
    samples: list[list[float | None]] = Field(description="Null only for a value too large for a double.")


class ProbabilityAnswer(WithInterval, OfNextPeriod, OnScale):
    """The probability of the event, given any conditions."""

    probability: float
    error: float = Field(description="An estimated bound on the absolute numerical error.")


class DependenceAnswer(WithInterval, OfNextPeriod, OnScale):
    """Rank correlations and tail dependence coefficients, as matrices in the order of `columns`."""

    columns: list[str]
    kendall_tau: Matrix
    spearman_rho: Matrix
    lower_tail: Matrix
    upper_tail: Matrix
    error: float = Field(description="An estimate of the largest error in tau and rho. The tails are exact.")


class Comparison(Answer):
    difference: float = Field(description="In mean log-density. Positive where this model is better.")
    se: float = Field(description="From the rows' paired differences, taken as independent.")
    p_value: float = Field(description="Two-sided, for no difference.")
    basis: Basis = Field(description="`copula` if the models have the same margins, and else `joint`.")


class ScoreAnswer(Diagnosed, OnScale):
    """How well the model describes the dataset's rows. Higher is better."""

    n: int | float = Field(description="The rows scored, or the sum of their weights.")
    mean_log_density: float = Field(description="Of the copula. Independence scores 0.")
    joint_mean_log_density: float | None = Field(
        default=None, description="With the margins. Null without any, or if they rule out a value."
    )
    comparison: Comparison | None = Field(
        default=None, description="With `against`. Null if none is fair, and `warnings` says why."
    )


def examples(**by_summary: Any) -> dict[str, Any]:
    return {name: {"summary": summary, "value": value} for name, (summary, value) in by_summary.items()}


# These suit the models that the examples of POST /fits and POST /models make.
POINTS_EXAMPLES = examples(
    uniform=("On the uniform scale", {"u": [[0.2, 0.7], [0.05, 0.05]]}),
    data=("In the data's units", {"x": [[-1.0, 0.5]]}),
)
ROSENBLATT_EXAMPLES = POINTS_EXAMPLES | examples(
    inverse=("From independent uniforms to the model", {"u": [[0.2, 0.7]], "inverse": True})
)
PROBABILITY_EXAMPLES = examples(
    joint=("Both in their lowest 5%", {"upper": {"a": 0.05, "b": 0.05}}),
    conditional=(
        "b below 0, given that a is -1.5",
        {"upper": {"b": 0}, "given": {"a": -1.5}, "scale": "data"},
    ),
    stress=(
        "b in its lowest 5%, given a in its lowest 1%",
        {"upper": {"b": 0.05}, "given_below": {"a": 0.01}},
    ),
)
SCORE_EXAMPLES = examples(dataset=("Paste a dataset's id", {"dataset_id": "the id from POST /datasets"}))
