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
    """One copula of the mixture, given by its parameters or by a rank correlation."""

    family: str = Field(
        json_schema_extra=lambda schema: schema.update(enum=[*FAMILIES, INDEPENDENCE]),
        description="The copula family.",
    )
    correlation: ByPair | None = Field(  # type: ignore[assignment]
        default=None,
        description="The correlation matrix of a gaussian or t copula, or one number for every pair.",
    )
    kendall_tau: ByPair | None = Field(
        default=None,
        description="Kendall's tau of this component, in place of `theta` or `correlation`: a matrix, or "
        "one number for every pair.",
    )
    spearman_rho: ByPair | None = Field(
        default=None, description="Spearman's rho, as an alternative to `kendall_tau`."
    )


class StatedMargin(MarginDocument):
    """A marginal distribution, given by its parameters or by moments or quantiles to match."""

    match: dict[str, float] | None = Field(
        default=None,
        description='Solve for two parameters from a mean and a standard deviation, as `{"mean": 10, '
        '"sd": 4}`, or from two quantiles, as `{"0.5": 10, "0.995": 80}`.',
    )


StatedMargins = Annotated[
    Annotated[Many[StatedMargin], Tag("<branch>list")]
    | Annotated[dict[str, StatedMargin], Field(fail_fast=True), Tag("<branch>by name")],
    Discriminator(lambda value: "<branch>by name" if isinstance(value, dict) else "<branch>list"),
]


class ModelRequest(ModelImport):
    """An exported model document, or a model stated by its components and margins.

    Only `components` and one of `dimension`, `columns` and `margins` are needed. The model gets a new `id`.
    """

    dimension: int | None = Field(  # type: ignore[assignment]
        default=None,
        ge=2,
        description="The number of columns. By default the length of `columns` or `margins`.",
    )
    components: Many[StatedComponent] = Field(  # type: ignore[assignment]
        description="The copulas of the mixture."
    )
    margins: StatedMargins | None = Field(  # type: ignore[assignment]
        default=None,
        description="The marginal distributions, by column name or as a list. Without them the model "
        "answers on the uniform scale only.",
    )
    repair: bool | None = Field(
        default=False,
        description="Replace a correlation matrix that is not positive definite by the nearest one that "
        "is (Higham's method).",
    )
    warnings: Many[str] | None = Field(
        default=None, description="Ignored, so that an answer of this route can be sent back as it is."
    )
    diagnostics: Many[dict[str, Any]] | None = Field(default=None, description="Ignored, like `warnings`.")


class ImportedModel(ModelDocument):
    """The stored model document, with any warnings from building it. The warnings are not stored."""

    warnings: list[str] = Field(
        default=[], description="Present if there are any, or if `repair` was asked for."
    )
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
