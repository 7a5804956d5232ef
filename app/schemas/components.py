"""A component of a fit's fixed structure."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from app.schemas.base import Many
from app.schemas.parameters import ComponentParameters
from models.copula.families import PARAMETRIC

# Built from the registry, so that a new family needs no line here. mypy cannot follow that.
if TYPE_CHECKING:
    Family = str
else:
    Family = Literal[*PARAMETRIC]


class FixedComponent(ComponentParameters):
    """Any parameters that are given are starting values, unless they are `fixed`."""

    family: Family
    fixed: Many[str] | None = Field(default=None, description="The parameters that keep the value given.")
