"""A column's volatility filter, and a component's moving correlation, in the model document."""

from pydantic import Field

from app.schemas.base import Many, Strict
from app.schemas.parameters import Matrix
from models.copula.filters.garch import FAMILIES


class FilterDocument(Strict):
    """A return is mu + e, plus `ar` times the returns before it.

    The next variance is omega + (alpha + gamma [e < 0]) e^2 + beta times the last.
    """

    family: str = Field(json_schema_extra={"enum": list(FAMILIES)})
    mu: float
    omega: float
    alpha: float
    gamma: float | None = None
    beta: float
    next_variance: float = Field(description="Of the period after the last fitted row.")
    first_variance: float | None = Field(default=None, description="Of the first fitted row.")
    mean_variance: float | None = Field(default=None, description="Over the fitted rows.")
    first_value: float | None = None
    last_value: float | None = None
    first_date: str | None = None
    last_date: str | None = None
    df: float | None = Field(
        default=None, description="Of the t distribution by which the filter was fitted."
    )
    log_likelihood: float | None = Field(default=None, description="Of the returns, under that distribution.")
    ar: Many[float] | None = Field(default=None, description="The coefficients of the lags, from the first.")
    last_values: Many[float] | None = Field(default=None, description="One for each lag, the latest first.")
    missed: int | None = Field(default=None, description="The rows of other columns after its last value.")
    unchanged: int | None = Field(default=None, description="The returns of 0 with which the column ends.")
    longest_unchanged: int | None = Field(default=None, description="A longer run of them is a halt.")


class DynamicsDocument(Strict):
    """The next Q is (1 - a - b) S + a z z' + b times the last, for a row's normal scores z.

    The component's `correlation` is the next period's Q, scaled to a unit diagonal.
    """

    a: float
    b: float
    correlation: Matrix | None = Field(
        default=None, description="S, the long-run one. By default the component's."
    )
    loadings: Matrix | None = Field(default=None, description="In its place, if S has factors.")
    variances: Many[float] | None = Field(
        default=None, description="The diagonal of the next Q. By default 1."
    )
