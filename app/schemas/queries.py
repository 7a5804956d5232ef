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

_SCALE = (
    "The scale of all values and conditions. `uniform` is the copula's, where u = F(x) is between 0 and 1. "
    "`data` is the data's units, after any transform."
)


class Parameters(BaseModel):
    """A query string."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=10_000)


Level = Annotated[
    float | None,
    Field(
        gt=0,
        lt=1,
        description="A confidence level, such as 0.95. It adds bootstrap percentile intervals to the "
        "answer, and needs a finished bootstrap of the model.",
    ),
]
Repeated = Annotated[list[str], Field(max_length=MAX_DIMENSION)]


class IntervalAnswer(Answer):
    """Bootstrap percentile intervals for the figures of an answer."""

    level: float = Field(description="The confidence level.")
    replicates: int = Field(description="The number of bootstrap replicates that were used.")
    lower: dict[str, Any] = Field(
        description="The lower limits, under the names and in the shapes of the answer's fields. Null "
        "where a limit is not finite."
    )
    upper: dict[str, Any] = Field(description="The upper limits, arranged like `lower`.")


class WithInterval(Diagnosed):
    interval: IntervalAnswer | None = Field(
        default=None, description="Present only if the request gave `interval`."
    )
    warnings: list[str] = Field(
        default=[], description="The text of every warning and note. It may be left out when there are none."
    )


class OfNextPeriod(Answer):
    """An answer that is about the next period under dynamics, or in the data's units under filters."""

    as_of: str | None = Field(
        default=None,
        description="Present when the answer is a forecast for the next period, from a model with filters "
        "or dynamics: the date of the last row that the model has seen.",
    )


class Conditioned(Strict):
    given: ByColumn | None = Field(default=None, description="Condition on X = value, by column name.")
    given_above: ByColumn | None = Field(default=None, description="Condition on X > value, by column name.")
    given_below: ByColumn | None = Field(default=None, description="Condition on X <= value, by column name.")

    @property
    def conditions(self) -> Conditions:
        """The three `given` fields, in the form that queries take."""
        return Conditions(self.given or {}, self.given_above or {}, self.given_below or {})


class PointsRequest(Strict):
    """Points, each with one value for each of the model's columns, in order. Give either `u` or `x`."""

    u: Matrix | None = Field(
        default=None, description="Points on the uniform scale, where u = F(x) is between 0 and 1."
    )
    x: Matrix | None = Field(default=None, description="Points in the data's units, after any transform.")
    scale: Scale | None = Field(
        default=None,
        description="Optional. If given, it must be `uniform` with `u` and `data` with `x`, except for an "
        "inverse Rosenblatt transform, where it is the scale of the answer.",
    )


class RosenblattRequest(PointsRequest):
    """Give either `u` or `x`. The inverse takes `u`, and answers in `x` if `scale` is `data`."""

    inverse: bool = Field(
        default=False,
        description="Apply the inverse transform, from independent uniforms to the model's distribution.",
    )
    seed: int = Field(
        default=0,
        ge=0,
        lt=2**63,
        description="The seed of the randomised transform, which draws a value at an atom uniformly "
        "between F(x-) and F(x).",
    )


class SamplesParameters(Parameters):
    """How many rows to draw, on which scale, and under which conditions."""

    n: int = Field(default=1000, ge=1, examples=[5], description="The number of rows to draw.")
    seed: int | None = Field(
        default=None,
        ge=0,
        lt=2**63,
        description="The random seed. By default a new one, which the answer reports.",
    )
    scale: Scale = Field(default="uniform", description=_SCALE)
    method: Method = Field(
        default="random",
        description="`random` gives independent draws. `sobol` gives quasi-random ones, which are most "
        "evenly spread when n is a power of 2.",
    )
    given: list[str] = Field(
        default=[],
        max_length=MAX_DIMENSION,
        description="Condition on X = value, written as `column:value` on the chosen scale, such as "
        "`a:0.01`. Repeat it for more columns.",
    )
    given_above: Repeated = Field(default=[], description="Condition on X > value, written like `given`.")
    given_below: Repeated = Field(default=[], description="Condition on X <= value, written like `given`.")


class DependenceParameters(Parameters):
    """The columns whose pairs are measured."""

    columns: list[str] = Field(
        default=[], description="The columns to include, one name each time it is repeated. By default, all."
    )
    interval: Level = None


class ProbabilityRequest(Conditioned):
    """The event `lower < X <= upper`, under any conditions. A bound that is left out is infinite."""

    lower: ByColumn | None = Field(default=None, description="The exclusive lower bounds, by column name.")
    upper: ByColumn | None = Field(default=None, description="The inclusive upper bounds, by column name.")
    scale: Scale = Field(default="uniform", description=_SCALE)
    interval: Level = None


class ScoreRequest(Strict):
    """Score a model by its mean log-density on a dataset's rows, and optionally compare it with another."""

    dataset_id: str = Field(
        description="The dataset to score, in the form that was fitted: prices if the model has a transform."
    )
    start: IsoDate | None = Field(default=None, description="The first date to score, after the transform.")
    end: IsoDate | None = Field(default=None, description="The last date to score.")
    against: str | None = Field(default=None, description="Another model's id, to compare on the same rows.")


class OnScale(Answer):
    scale: Scale = Field(
        description="The scale of the answer: `uniform` for the copula, or `data` for the data's units."
    )


class AtRows(OnScale, OfNextPeriod):
    warnings: list[str] = Field(
        default=[], description="The text of every warning and note. It is left out when there are none."
    )
    diagnostics: Diagnostics = Field(default=[])


class DensityAnswer(AtRows):
    """The density at each point: the copula's on the uniform scale, the joint one in the data's units."""

    density: list[float | None] = Field(description="Null where it is too large for a double.")
    log_density: list[float | None] = Field(
        description="Null outside a margin's range, where the density is 0."
    )


class CdfAnswer(AtRows):
    """For each point, the probability that every column is at or below its value."""

    cdf: list[float] = Field(description="The value of the distribution function at each point.")
    error: list[float] = Field(description="An estimated bound on each value's absolute numerical error.")


class RosenblattAnswer(AtRows):
    """The transformed points, one row for each that was sent."""

    columns: list[str]
    u: Matrix | None = Field(default=None, description="The transformed points on the uniform scale.")
    x: list[list[float | None]] | None = Field(
        default=None, description="In place of `u`, for an inverse transform to the data's units."
    )


class MembershipsAnswer(AtRows):
    """For each point, the posterior probability of each component."""

    families: list[str] = Field(description="The components' families, in the model document's order.")
    memberships: Matrix = Field(
        description="For each point and component k, `weight_k c_k(u) / c(u)`. Each row sums to 1."
    )


class SamplesAnswer(AtRows):
    """Rows drawn from the model, and the seed that gives them again."""

    columns: list[str]
    seed: int = Field(description="The seed that reproduces these rows.")
    samples: list[list[float | None]] = Field(
        description="The rows. A value is null only if it is too large for a double."
    )


class ProbabilityAnswer(WithInterval, OfNextPeriod, OnScale):
    """The probability of the event, given any conditions."""

    probability: float
    error: float = Field(description="An estimated bound on the absolute numerical error.")


class DependenceAnswer(WithInterval, OfNextPeriod, OnScale):
    """Rank correlations and tail dependence coefficients, as matrices in the order of `columns`."""

    columns: list[str]
    kendall_tau: Matrix = Field(description="Kendall's tau of each pair.")
    spearman_rho: Matrix = Field(description="Spearman's rho of each pair.")
    lower_tail: Matrix = Field(
        description="The coefficient of lower tail dependence: the limit of P(V <= q | U <= q) as q tends "
        "to 0."
    )
    upper_tail: Matrix = Field(
        description="The coefficient of upper tail dependence: the limit of P(V > q | U > q) as q tends to 1."
    )
    error: float = Field(
        description="An estimate of the largest numerical error in tau and rho. The tail coefficients are "
        "exact."
    )


class Comparison(Answer):
    """A paired comparison of two models' log-densities on the same rows."""

    difference: float = Field(
        description="This model's mean log-density minus the other's. It is positive if this model is better."
    )
    se: float = Field(description="The standard error of the difference, treating the rows as independent.")
    p_value: float = Field(description="The two-sided p-value for the hypothesis of no difference.")
    basis: Basis = Field(
        description="Which densities are compared: `copula` if the models have the same margins, and "
        "otherwise `joint`."
    )


class ScoreAnswer(Diagnosed, OnScale):
    """How well the model describes the dataset's rows. Higher is better."""

    n: int | float = Field(description="The rows scored, or the sum of their weights.")
    mean_log_density: float = Field(
        description="The mean log-density of the copula. The independence copula scores 0."
    )
    joint_mean_log_density: float | None = Field(
        default=None,
        description="The mean log-density of the joint distribution, margins included. Null if the model "
        "has no margins, or if a value is outside their support.",
    )
    comparison: Comparison | None = Field(
        default=None,
        description="The comparison with the model in `against`. Null without one, or if the two cannot "
        "be compared, in which case `warnings` says why.",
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
SCORE_EXAMPLES = examples(
    dataset=(
        "Paste the id of a dataset that has the model's columns",
        {"dataset_id": "the id from POST /datasets"},
    )
)
