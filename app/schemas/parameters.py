"""A component as it is written in a model document, and as a fit's fixed structure."""

from pydantic import Field

from app.schemas.base import Many, Strict
from models.copula.errors import InputError
from models.settings import Settings

Matrix = Many[Many[float]]


class ComponentParameters(Strict):
    family: str
    weight: float | None = None
    reflect: Many[bool] | None = Field(default=None, description="For each column, whether u becomes 1 - u.")
    theta: float | None = Field(default=None, description="Of an Archimedean family, such as clayton.")
    df: float | None = Field(default=None, description="Of t.")
    correlation: Matrix | None = Field(default=None, description="Of gaussian and t.")
    factors: int | None = Field(
        default=None, description="Of gaussian and t: a correlation of this many factors."
    )
    loadings: Matrix | None = Field(default=None, description="For each column, its loading on each factor.")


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
