"""A component of a fit's fixed structure."""

from typing import Annotated

from pydantic import AfterValidator, Field

from app.schemas.base import Many
from app.schemas.parameters import ComponentParameters
from models.copula import fields
from models.copula.families import PARAMETRIC

# The registry is read for each request, so a new family needs no line here.
Family = Annotated[
    str,
    AfterValidator(lambda name: fields.choice("family to fit", name, PARAMETRIC)),
    Field(json_schema_extra=lambda schema: schema.update(enum=list(PARAMETRIC))),
]


class FixedComponent(ComponentParameters):
    """One copula to fit. Parameters that are given are starting values, unless `fixed` lists them."""

    family: Family = Field(description="The copula family.")
    fixed: Many[str] | None = Field(
        default=None, description="The names of the parameters to hold at their given values, such as `df`."
    )
