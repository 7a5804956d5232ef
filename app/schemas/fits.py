"""The request for a fit."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, create_model, field_validator, model_validator

from app.schemas.base import IsoDate, Many, Strict
from app.schemas.components import Family, FixedComponent
from app.schemas.jobs import BootstrapRequest, Seed
from app.schemas.labels import Labels
from app.schemas.margins import MarginChoice, MarginRequest
from models.copula.arrays import Json
from models.copula.fit_fields import FIT_FIELDS
from models.copula.inference.bootstrap import NO_RESELECT_IF_PREDICTIVE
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


class InlineData(Strict):
    """A table given in the request."""

    columns: Many[str] = Field(description="The names of the columns.")
    rows: Many[Many[Any]] = Field(
        description="The rows, each with one value for each column. A missing value is null."
    )


class Censoring(Strict):
    """How one column is censored. Give either `right` or `left`."""

    right: str | None = Field(
        default=None,
        description="The name of a column that is 1 where the true value is above the one recorded, and 0 "
        "elsewhere.",
    )
    left: str | None = Field(
        default=None,
        description="The name of a column that is 1 where the true value is below the one recorded, and 0 "
        "elsewhere.",
    )


# Where a request is stricter than the core's own type, or says more in Swagger UI.
_TYPES: dict[str, Any] = {
    "columns": Many[str],
    "start": IsoDate,
    "end": IsoDate,
    "margins": Margins,
    "families": Many[Family],
    "components": Many[FixedComponent],
    "seed": Seed,
    "discrete": Many[str],
    "censored": Annotated[dict[str, Censoring], Field(fail_fast=True)],
}
_OF_THE_CORE: dict[str, Any] = {
    name: (_TYPES.get(name, field.type) | None, Field(default=field.default, description=field.description))
    for name, field in FIT_FIELDS.items()
}


class _WithRows(Labels):
    dataset_id: str | None = Field(default=None, description="The `id` of a dataset from `POST /datasets`.")
    data: InlineData | None = Field(
        default=None, description="A table in place of `dataset_id`. It is stored as a new dataset."
    )


_WithFitFields: Any = create_model("_WithFitFields", __base__=_WithRows, **_OF_THE_CORE)
FitFields: Any = create_model(
    "FitFields",
    __base__=Strict,
    __doc__="The options of `POST /fits`, without the data or a bootstrap.",
    **_OF_THE_CORE,
)


class FitRequest(_WithFitFields):
    """Only `dataset_id`, or `data` in its place, is needed. Null stands for a field's default."""

    bootstrap: BootstrapRequest | None = Field(
        default=None,
        description="Also run a bootstrap in the same job, for standard errors and confidence intervals. "
        "Its seed defaults to the fit's.",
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
        if self.bootstrap is not None and self.bootstrap.reselect and self.selection == "predictive":
            raise ValueError(NO_RESELECT_IF_PREDICTIVE)
        return self

    def for_job(self) -> Json:
        """The fields that were given, without the rows."""
        request = self.model_dump(exclude={"dataset_id", "data"}, exclude_unset=True, exclude_none=True)
        request = CHANGED_DEFAULTS | request
        if self.bootstrap is not None:
            request["bootstrap"] = self.bootstrap.for_job() | {"seed": self.seed or 0} | request["bootstrap"]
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
    "prices": {
        "summary": "A GARCH-copula model of prices (paste the id of the example prices)",
        "value": {
            "dataset_id": "the id from POST /datasets",
            "transform": "log_returns",
            "filter": "garch",
            "end": "2021-10-31",
        },
    },
}
