"""A margin as a fit asks for it, and as a model document holds it."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from app.schemas.base import Strict
from models.copula.fit_fields import MarginMethod
from models.copula.options import MARGIN_CHOICES

# Built from the registry, so that a new margin needs no line here. mypy cannot follow that.
if TYPE_CHECKING:
    MarginChoice = str
else:
    MarginChoice = Literal[*MARGIN_CHOICES]


class MarginParameters(Strict):
    loc: float | None = Field(
        default=None,
        description="The location. For lognormal it is the mean of log x, and for log_pearson3 that of "
        "log10 x.",
    )
    scale: float | None = Field(
        default=None,
        description="The scale. For lognormal it is the standard deviation of log x, and for log_pearson3 "
        "that of log10 x.",
    )
    shape: float | None = Field(
        default=None,
        description="For gev and generalized_pareto it is xi, which is positive for a heavy upper tail. "
        "For pareto it is the tail index in `P(X > x) = (1 + x / scale)^-shape`. gamma and "
        "weibull have their usual shape.",
    )
    df: float | None = Field(default=None, description="The degrees of freedom of t.")
    skew: float | None = Field(
        default=None, description="The skewness of pearson3, or of log10 x for log_pearson3."
    )
    mean: float | None = Field(default=None, description="The mean of poisson or negative_binomial.")
    size: float | None = Field(
        default=None,
        description="The dispersion of negative_binomial, whose variance is mean + mean^2 / size.",
    )
    a: float | None = Field(default=None, description="The first shape parameter of beta.")
    b: float | None = Field(default=None, description="The second shape parameter of beta.")
    threshold: float | None = Field(
        default=None,
        description="The threshold of generalized_pareto. For the column that defines a dataset's events, "
        "a fit defaults to the threshold of those events.",
    )
    lower_threshold: float | None = Field(
        default=None,
        description="pareto_tails is empirical between two thresholds, with a generalised Pareto tail "
        "beyond each. This is the lower threshold.",
    )
    lower_scale: float | None = Field(
        default=None, description="The scale of the lower tail of pareto_tails."
    )
    lower_shape: float | None = Field(
        default=None, description="The shape of the lower tail of pareto_tails."
    )
    upper_threshold: float | None = Field(default=None, description="The upper threshold of pareto_tails.")
    upper_scale: float | None = Field(
        default=None, description="The scale of the upper tail of pareto_tails."
    )
    upper_shape: float | None = Field(
        default=None, description="The shape of the upper tail of pareto_tails."
    )
    lower: float | None = Field(
        default=None,
        description=(
            "The distribution is truncated below this value. For beta, triangular and "
            "bounded_uniform it is the lower end of the support."
        ),
    )
    upper: float | None = Field(default=None, description="The upper counterpart of `lower`.")


class MarginRequest(MarginParameters):
    """How to fit one margin. Parameters that are given are held fixed, and the others are estimated."""

    family: MarginChoice | None = Field(
        default="empirical",
        description="The distribution. `empirical` uses ranks, `auto` chooses by BIC, and `uniform` takes "
        "data that are already between 0 and 1.",
    )
    method: MarginMethod | None = Field(
        default=None,
        description="The estimator. By default maximum likelihood, but gev, generalized_pareto, pearson3 "
        "and log_pearson3 use L-moments or a prior on up to 50 values, or where the "
        "likelihood ends at a bound.",
    )
