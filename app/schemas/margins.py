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
    loc: float | None = None
    scale: float | None = None
    shape: float | None = None
    df: float | None = None
    skew: float | None = Field(default=None, description="Of pearson3 and log_pearson3.")
    mean: float | None = Field(default=None, description="Of poisson and negative_binomial.")
    size: float | None = Field(default=None, description="Of negative_binomial.")
    a: float | None = Field(default=None, description="Of beta, as is `b`.")
    b: float | None = None
    threshold: float | None = Field(
        default=None, description="Of generalized_pareto. A fit takes the one that made the events."
    )
    lower_threshold: float | None = Field(default=None, description="Of pareto_tails, as are the next five.")
    lower_scale: float | None = None
    lower_shape: float | None = None
    upper_threshold: float | None = None
    upper_scale: float | None = None
    upper_shape: float | None = None
    lower: float | None = Field(
        default=None,
        description=(
            "The distribution is truncated here, and at `upper`. Of beta, triangular and bounded_uniform, "
            "they are the support."
        ),
    )
    upper: float | None = None


class MarginRequest(MarginParameters):
    """A parameter that is given keeps its value, and the others are fitted."""

    family: MarginChoice | None = "empirical"
    method: MarginMethod | None = Field(
        default=None, description="By default the likelihood, with a guard on the tail of a small sample."
    )
