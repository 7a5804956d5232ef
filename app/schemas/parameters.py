"""A component as it is written in a model document, and as a fit's fixed structure."""

from pydantic import Field

from app.schemas.base import Many, Strict
from models.copula.errors import InputError
from models.settings import Settings

Matrix = Many[Many[float]]


class ComponentParameters(Strict):
    family: str
    weight: float | None = Field(
        default=None, description="The mixing weight. The weights of all components sum to 1."
    )
    reflect: Many[bool] | None = Field(
        default=None,
        description="For each column, whether u is replaced by 1 - u. Reflecting all columns gives the "
        "survival copula, and one of two a rotation by 90 or 270 degrees.",
    )
    theta: float | None = Field(
        default=None,
        description="The parameter of an Archimedean copula, as in Nelsen: theta > 0 for clayton, and "
        "theta >= 1 for gumbel. That of frank may be negative for two columns.",
    )
    df: float | None = Field(default=None, description="The degrees of freedom of a t copula.")
    correlation: Matrix | None = Field(
        default=None, description="The correlation matrix of a gaussian or t copula."
    )
    factors: int | None = Field(
        default=None,
        description="For gaussian and t: the number of factors, if the correlation matrix has a factor "
        "structure.",
    )
    loadings: Matrix | None = Field(
        default=None,
        description="The factor loadings L, with a row for each column. The correlation matrix is L L' "
        "off its diagonal.",
    )


def check_size(settings: Settings, dimension: int, n_components: int) -> None:
    """Raise InputError for more columns or components than the settings allow."""
    if dimension > settings.max_dimension:
        raise InputError(
            f"The dimension would be {dimension} and the limit is {settings.max_dimension} "
            "(COPULAMIX_MAX_DIMENSION). Choose fewer columns."
        )
    if n_components > settings.max_components:
        raise InputError(
            f"components: the limit is {settings.max_components} (COPULAMIX_MAX_COMPONENTS). List fewer."
        )
