"""A column's volatility filter, and a component's moving correlation, in the model document."""

from pydantic import Field

from app.schemas.base import Many, Strict
from app.schemas.parameters import Matrix
from models.copula.filters.garch import FAMILIES


class FilterDocument(Strict):
    """One column's AR-GARCH(1,1) model, in the units of its returns.

    The return is `x[t] = mu + sum_k ar[k] x[t-k] + e[t]`, where `e[t]` has the conditional variance `h[t]`.

    The next variance is `h[t+1] = omega + (alpha + gamma 1{e[t] < 0}) e[t]^2 + beta h[t]`.
    """

    family: str = Field(
        json_schema_extra={"enum": list(FAMILIES)},
        description="`constant` is an autoregressive mean with a constant variance.",
    )
    mu: float = Field(description="The constant of the mean equation.")
    omega: float = Field(description="The constant of the variance equation.")
    alpha: float = Field(description="The ARCH coefficient.")
    gamma: float | None = Field(
        default=None, description="The leverage coefficient of GJR-GARCH. By default 0."
    )
    beta: float = Field(description="The GARCH coefficient.")
    next_variance: float = Field(
        description="The conditional variance of the period after the last row that the model has seen."
    )
    first_variance: float | None = Field(
        default=None, description="The conditional variance of the first fitted row."
    )
    mean_variance: float | None = Field(
        default=None, description="The mean conditional variance of the fitted rows."
    )
    first_value: float | None = Field(
        default=None, description="The first fitted return, by which undated data are recognised."
    )
    last_value: float | None = Field(
        default=None, description="The last return seen, by which an update notices a corrected value."
    )
    first_date: str | None = Field(default=None, description="The date of `first_value`.")
    last_date: str | None = Field(default=None, description="The date of `last_value`.")
    df: float | None = Field(
        default=None, description="The degrees of freedom of the t innovations assumed in fitting the filter."
    )
    log_likelihood: float | None = Field(
        default=None, description="The log-likelihood of the returns under those innovations."
    )
    ar: Many[float] | None = Field(default=None, description="The autoregressive coefficients, from lag 1.")
    last_values: Many[float] | None = Field(
        default=None, description="The last returns, one for each lag, the latest first."
    )
    missed: int | None = Field(
        default=None, description="The number of rows that other columns have after this column's last value."
    )
    unchanged: int | None = Field(
        default=None, description="The number of consecutive zero returns at the end of the column."
    )
    longest_unchanged: int | None = Field(
        default=None, description="A run of zero returns longer than this is treated as a trading halt."
    )


class DynamicsDocument(Strict):
    """The dynamic conditional correlation (DCC) model of one component.

    With the normal scores `z[t]` of a row, `Q[t+1] = (1 - a - b) S + a z[t] z[t]' + b Q[t]`.

    The component's `correlation` is the next period's Q, scaled to a unit diagonal.
    """

    a: float = Field(description="The weight of the latest row.")
    b: float = Field(description="The weight of the previous Q.")
    correlation: Matrix | None = Field(
        default=None,
        description="The long-run correlation matrix S. By default the component's `correlation`.",
    )
    loadings: Matrix | None = Field(
        default=None, description="The factor loadings of S, in place of `correlation`."
    )
    variances: Many[float] | None = Field(
        default=None, description="The diagonal of the next Q. By default 1."
    )
