"""The request for a fit."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from app.schemas.base import Many, Strict
from app.schemas.components import Family, FixedComponent
from app.schemas.jobs import BootstrapRequest, Seed
from app.schemas.labels import Labels
from app.schemas.margins import MarginChoice, MarginRequest
from app.schemas.parameters import Transform
from models.copula.arrays import Json
from models.copula.options import CHANGED_DEFAULTS, MARGIN_CHOICES

# Chosen by type, so that an error speaks of the form that was sent and not of both.
ColumnMargin = Annotated[
    Annotated[MarginChoice, Tag("<branch>name")] | Annotated[MarginRequest, Tag("<branch>object")],
    Discriminator(
        lambda value: "<branch>object" if isinstance(value, dict | MarginRequest) else "<branch>name"
    ),
]
Margins = Annotated[
    Annotated[MarginChoice, Tag("<branch>all")]
    | Annotated[dict[str, ColumnMargin], Field(fail_fast=True), Tag("<branch>by name")],
    Discriminator(lambda value: "<branch>by name" if isinstance(value, dict) else "<branch>all"),
]
IsoDate = Annotated[str, Field(json_schema_extra={"format": "date"})]


class InlineData(Strict):
    columns: Many[str]
    rows: Many[Many[Any]]


class Censoring(Strict):
    """One side, with the name of a column that is 1 in the censored rows and 0 in the others."""

    right: str | None = Field(default=None, description="The true value is above the one recorded.")
    left: str | None = Field(default=None, description="The true value is below the one recorded.")


class FitRequest(Labels):
    """Only `dataset_id`, or `data` in its place, is needed. Null stands for a field's default."""

    dataset_id: str | None = None
    data: InlineData | None = Field(default=None, description="Rows, which are stored as a new dataset.")
    columns: Many[str] | None = Field(
        default=None, description="By default every number column but the weights and any row counter."
    )
    transform: Transform | None = Field(
        default="none", description="Applied in date order, after any rows with a gap are dropped."
    )
    start: IsoDate | None = Field(default=None, description="The first date kept, after the transform.")
    end: IsoDate | None = Field(default=None, description="The last date kept.")
    margins: Margins | None = Field(
        default="empirical",
        description="For all columns, or by name, with unlisted columns `empirical`. "
        'A column may have an object, as in `{"loss": {"family": "pareto", "shape": 2.5}}`.',
    )
    selection: Literal["stepwise", "paper", "predictive"] | None = "stepwise"
    criterion: Literal["aicc", "aic", "bic"] | None = "aicc"
    families: Many[Family] | None = Field(default=None, description="Those that the search may use.")
    components: Many[FixedComponent] | None = Field(
        default=None, description="A fixed structure in place of a search."
    )
    solver: Literal["interior_point", "em"] | None = "interior_point"
    weights: str | None = Field(default=None, description="The name of a column of frequency weights.")
    bootstrap: BootstrapRequest | None = Field(
        default=None, description="Add standard errors before the job ends. Its seed defaults to the fit's."
    )
    seed: Seed | None = 0
    ties: Literal["auto", "average"] | None = Field(
        default="auto",
        description="`auto`: a value that many rows share is an atom, and those rows count as intervals. "
        "`average`: tied values share their average rank.",
    )
    discrete: Many[str] | None = Field(default=None, description="Columns in which every value is an atom.")
    censored: Annotated[dict[str, Censoring], Field(fail_fast=True)] | None = Field(
        default=None, description='By column, as `{"loss": {"right": "at_limit"}}`.'
    )
    gaps: Literal["drop", "use"] | None = Field(
        default="drop", description="`use`: a row counts through the columns that it has."
    )
    irregular_steps: Literal["drop", "keep"] | None = Field(
        default="drop",
        description="Under a transform: prices that were carried forward, and moves across a long gap.",
    )
    filter: Literal["none", "garch", "gjr_garch"] | None = Field(
        default="none",
        description="A volatility filter for each column, after the transform. The margins and the copula "
        "are then those of the standardised residuals, and the data scale is the next period's.",
    )

    @field_validator("margins", mode="before")
    @classmethod
    def _margins_name_columns(cls, margins: Any) -> Any:
        is_one_object = (
            isinstance(margins, dict)
            and "family" in margins
            and any(not isinstance(value, dict) and value not in MARGIN_CHOICES for value in margins.values())
        )
        if is_one_object and margins.keys() <= MarginRequest.model_fields.keys():
            raise ValueError('An object belongs under its column\'s name, as in {"Q": {"family": "gev"}}')
        return margins

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.dataset_id is None) == (self.data is None):
            raise ValueError("Give either dataset_id, from POST /datasets, or data, and not both")
        if self.bootstrap is not None and self.selection == "predictive":
            raise ValueError(
                "The parameters of a predictive model have no standard errors. "
                "Leave out bootstrap, or choose another selection"
            )
        return self

    def for_job(self) -> Json:
        """The fields that were given, without the rows."""
        request = self.model_dump(exclude={"dataset_id", "data"}, exclude_unset=True, exclude_none=True)
        request = CHANGED_DEFAULTS | request
        if self.bootstrap is not None:
            request["bootstrap"] = (
                self.bootstrap.model_dump() | {"seed": self.seed or 0} | request["bootstrap"]
            )
        return request


def _example_rows(n: int = 60, theta: float = 2.0) -> list[list[float]]:
    """A lattice, carried to a Clayton copula with normal margins: two series that fall together."""
    rows = []
    for i in range(n):
        u, w = (37 * i % n + 0.5) / n, ((37 * i % n + 0.5) * (math.sqrt(5) - 1) / 2) % 1
        v = (u**-theta * (w ** (-theta / (1 + theta)) - 1) + 1) ** (-1 / theta)
        rows.append([round(NormalDist().inv_cdf(share), 3) for share in (u, v)])
    return rows


_EXAMPLE_DATA = {"columns": ["a", "b"], "rows": _example_rows()}

EXAMPLES: dict[str, Any] = {
    "inline": {"summary": "Rows in the request (runs as it is)", "value": {"data": _EXAMPLE_DATA}},
    "fixed": {
        "summary": "One family, with standard errors (runs as it is)",
        "value": {
            "components": [{"family": "clayton"}],
            "bootstrap": {"replicates": 200},
            "data": _EXAMPLE_DATA,
        },
    },
    "uploaded": {
        "summary": "An uploaded dataset (paste its id)",
        "value": {"dataset_id": "the id from POST /datasets"},
    },
}
