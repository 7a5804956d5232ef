"""What POST /models takes beside a model document, and what it answers."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from app.schemas.base import Many
from app.schemas.diagnostics import Diagnostics
from app.schemas.models import ComponentDocument, MarginDocument, ModelDocument, ModelImport
from app.schemas.parameters import Matrix
from models.copula.assumptions.components import INDEPENDENCE
from models.copula.families import FAMILIES

# Chosen by type, so that an error speaks of the form that was sent and not of both.
ByPair = Annotated[
    Annotated[float, Tag("<branch>number")] | Annotated[Matrix, Tag("<branch>matrix")],
    Discriminator(lambda value: "<branch>matrix" if isinstance(value, list) else "<branch>number"),
]


class StatedComponent(ComponentDocument):
    """A rank correlation may take the place of `theta` or `correlation`, and one number that of a matrix."""

    family: str = Field(json_schema_extra=lambda schema: schema.update(enum=[*FAMILIES, INDEPENDENCE]))
    correlation: ByPair | None = Field(default=None, description="Of gaussian and t.")  # type: ignore[assignment]
    kendall_tau: ByPair | None = None
    spearman_rho: ByPair | None = None


class StatedMargin(MarginDocument):
    match: dict[str, float] | None = Field(
        default=None,
        description='In place of two parameters: `{"mean": 10, "sd": 4}`, or `{"0.5": 10, "0.995": 80}`.',
    )


StatedMargins = Annotated[
    Annotated[Many[StatedMargin], Tag("<branch>list")]
    | Annotated[dict[str, StatedMargin], Field(fail_fast=True), Tag("<branch>by name")],
    Discriminator(lambda value: "<branch>by name" if isinstance(value, dict) else "<branch>list"),
]


class ModelRequest(ModelImport):
    """An exported document, or assumptions: `components`, and `margins` by name. `id` is not kept."""

    dimension: int | None = Field(default=None, ge=2, description="By default, as `columns` or `margins`.")  # type: ignore[assignment]
    components: Many[StatedComponent]  # type: ignore[assignment]
    margins: StatedMargins | None = None  # type: ignore[assignment]
    repair: bool | None = Field(
        default=False, description="Replace an invalid matrix by the nearest valid one."
    )
    warnings: Many[str] | None = Field(default=None, description="Ignored, as is `diagnostics`.")
    diagnostics: Many[dict[str, Any]] | None = None


class ImportedModel(ModelDocument):
    """The stored document. Only this answer has the warnings."""

    warnings: list[str] = Field(default=[], description="With `repair`, or if there are any.")
    diagnostics: Diagnostics = Field(default=[])


EXAMPLES: dict[str, Any] = {
    "assumptions": {
        "summary": "From assumptions (runs as it is)",
        "value": {
            "margins": {
                "a": {"family": "lognormal", "match": {"mean": 10, "sd": 4}},
                "b": {"family": "triangular", "lower": 0, "mode": 2, "upper": 9},
            },
            "components": [{"family": "gumbel", "kendall_tau": 0.5}],
        },
    }
}
