"""The model document. The core checks its mathematics; this checks and documents its shape."""

import json
from datetime import datetime
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from app.schemas.base import Answer, Many, Strict
from app.schemas.diagnostics import DiagnosticAnswer
from app.schemas.events import EventsDocument
from app.schemas.filters import DynamicsDocument, FilterDocument
from app.schemas.labels import Labels
from app.schemas.margins import MarginParameters
from app.schemas.parameters import ComponentParameters, Matrix
from models.copula.dynamics.search import Targeting
from models.copula.families import FAMILIES
from models.copula.fit_fields import Frequency, Transform
from models.copula.margins import DOCUMENT_MARGINS
from models.copula.model import FORMAT_VERSION, VERSIONS, Model

Parameter = float | Many[float | None] | Many[Many[float | None]] | None


class Extensible(Strict):
    """A part of the document that keeps the fields a later release may add."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _extras_can_be_served(self) -> Self:
        _require_json(self.model_extra)
        return self


class ComponentDocument(ComponentParameters):
    # The core names an unknown field's nearest match, and a new family needs no line here.
    model_config = ConfigDict(extra="allow")

    family: str = Field(json_schema_extra=lambda schema: schema.update(enum=list(FAMILIES)))
    proportions: Many[float] | None = Field(
        default=None, description="Of gaussian_mixture, as are the next two."
    )
    means: Matrix | None = None
    covariances: Many[Matrix] | None = None


class Atoms(Strict):
    values: Many[float]
    probabilities: Many[float] = Field(description="The margin's distribution shares out what these leave.")


class MarginDocument(MarginParameters, Extensible):
    model_config = ConfigDict(extra="allow")

    family: str = Field(json_schema_extra={"enum": list(DOCUMENT_MARGINS)})
    probabilities: Many[float] | None = Field(
        default=None, description="An empirical margin's knots, or those of `values`."
    )
    values: Many[float] | None = Field(
        default=None, description="Of discrete. In a request, also an empirical margin's simulated values."
    )
    p: float | None = Field(default=None, description="Of bernoulli.")
    mode: float | None = Field(default=None, description="Of triangular.")
    quantiles: Many[float] | None = None
    atoms: Atoms | None = Field(default=None, description="Values that have a probability of their own.")
    whole: bool | None = Field(
        default=None, description="The distribution's values are rounded to whole numbers."
    )
    rounding: float | None = Field(default=None, description="The step to which the data were recorded.")


class Scored(Extensible):
    log_likelihood: float | None = None
    n_parameters: int | None = None
    aicc: float | None = None
    aic: float | None = None
    bic: float | None = None


class Candidate(Scored):
    families: Many[str]
    accepted: bool


class MarginCandidate(Scored):
    family: str
    distance: float | None = Field(default=None, description="The largest error of its cdf.")


class MarginRecord(Scored):
    """How one column's margin came about. One that is made of the data has no criteria."""

    column: str
    family: str
    method: str
    minimum: float | None = Field(default=None, description="Of the fitted values, as is `maximum`.")
    maximum: float | None = None
    censored_above: float | None = Field(
        default=None, description="Censoring leaves next to no value beyond this, or below `censored_below`."
    )
    censored_below: float | None = None
    held: Many[str] | None = Field(default=None, description="The parameters that the request gave.")
    at_bound: Many[str] | None = Field(default=None, description="Those that ended at a bound of the fit.")
    candidates: Many[MarginCandidate] | None = Field(default=None, description="Of `auto`, best first.")


class HeldOut(Extensible):
    mean_log_density: float
    t_copula_mean_log_density: float
    se_of_difference: float


class DiagnosticDocument(Extensible, DiagnosticAnswer):
    """One for each of `warnings`. A message that has none is a warning with the code `unclassified`."""

    @model_validator(mode="after")
    def _facts_can_be_served(self) -> Self:
        _require_json(self.facts)
        return self


class Fingerprint(Strict):
    """Hashes of some fitted rows, by which a back-test recognises them."""

    run: int = Field(ge=1, le=256, description="The number of rows in each hash.")
    hashes: str = Field(pattern="^([A-Za-z0-9+/]{16})*$", description="32 bits each, in base 64.")


class TimeDocument(Strict):
    """When the fitted rows were observed."""

    first: str = Field(description="The date of the first fitted row.")
    last: str = Field(description="That of the last row that the model has seen.")
    rows_per_year: float | None = Field(
        default=None,
        description=(
            "The calendar's steps in a year, or the rate of events. Null if the dates have no regular step."
        ),
    )
    weekdays: Many[int] | None = Field(
        default=None, description="Of a daily calendar, from 0 for Monday, unless they are the usual ones."
    )
    frequency: Frequency | None = Field(default=None, description="To which prices are thinned, if they are.")
    last_fitted: str | None = Field(default=None, description="Of an updated model: the `last` of its fit.")


class FitDocument(Scored):
    n: float = Field(gt=0, description="The number of rows, or the sum of their weights.")
    converged: bool
    seconds: float
    warnings: Many[str]
    diagnostics: Many[DiagnosticDocument] | None = None
    request: dict[str, Any] = Field(description="The options of the fit, with the defaults filled in.")
    path: Many[Candidate] = Field(
        description="The candidates that the search tried, in order. Among rows with intervals, the "
        "likelihood of one that was not accepted may be an estimate."
    )
    held_out: HeldOut | None = Field(
        default=None, description="Of a predictive fit, whose criteria are null."
    )
    joint: Scored | None = Field(
        default=None, description="The criteria with the margins included, if all of those are parametric."
    )
    margins: Many[MarginRecord] | None = None
    fingerprint: Fingerprint | None = None
    targeting: Targeting | None = Field(default=None, description="Where long-run correlations come from.")

    @model_validator(mode="after")
    def _request_can_be_served(self) -> Self:
        _require_json(self.request)
        return self


class Estimate(Extensible):
    """A standard error and a 95% percentile interval, each with the parameter's shape."""

    se: Parameter
    lower: Parameter
    upper: Parameter
    at_bound: bool = False


class StructureShare(Extensible):
    components: Many[str] = Field(description="Each one's family, with its reflections and factors.")
    count: int
    share: float = Field(ge=0, le=1)
    fitted: bool = Field(default=False, description="Whether it is the model's own structure.")


class BootstrapDocument(Extensible):
    replicates: int
    failed: int
    seed: int | None = None
    block_length: int | None = None
    warnings: Many[str] | None = None
    diagnostics: Many[DiagnosticDocument] | None = None
    components: Many[dict[str, Estimate | None]] = Field(
        description="For each component, by parameter name. A predictive model has none."
    )
    dynamics: Many[dict[str, Estimate] | None] | None = Field(
        default=None, description="For each component that moves: of `a`, `b` and the long-run correlation."
    )
    method: str | None = None
    reselect: bool | None = None
    margins: Many[dict[str, Estimate]] | None = Field(
        default=None, description="For each column, by the name of each parameter that was estimated."
    )
    structures: Many[StructureShare] | None = Field(
        default=None, description="With `reselect`: how often each won, the commonest first."
    )


class ModelImport(Labels):
    """Only `dimension` and `components` are needed. `id` and `dataset_id` are not kept."""

    id: str | None = None
    format_version: int | None = FORMAT_VERSION
    dimension: int = Field(ge=2)
    columns: Many[str] | None = Field(default=None, description="By default u1, u2, ...")
    components: Many[ComponentDocument]
    dataset_id: str | None = None
    transform: Transform | None = "none"
    margins: Many[MarginDocument] | None = None
    filters: Many[FilterDocument] | None = Field(
        default=None, description="With these, the margins are those of the standardised residuals."
    )
    dynamics: Many[DynamicsDocument | None] | None = Field(
        default=None, description="For each component, how its correlation moves, or null if it is constant."
    )
    time: TimeDocument | None = Field(default=None, description="Of dated rows.")
    events: EventsDocument | None = Field(default=None, description="Of a fit to a dataset of events.")
    fit: FitDocument | None = None
    bootstrap: BootstrapDocument | None = None

    @model_validator(mode="before")
    @classmethod
    def _format_is_known(cls, document: Any) -> Any:
        """Let the core refuse a later format first: its other fields would only be noise in the error."""
        if isinstance(document, dict) and document.get("format_version") not in (None, *VERSIONS):
            Model.from_document(document)
        return document

    @model_validator(mode="after")
    def _bootstrap_matches_components(self) -> Self:
        if self.bootstrap is None:
            return self
        if self.dimension is None:
            raise ValueError("A document with a bootstrap needs its dimension")
        estimates_of_margins = self.bootstrap.margins or ()
        if len(estimates_of_margins) not in (0, self.dimension) or any(
            isinstance(value, list)
            for by_name in estimates_of_margins
            for estimate in by_name.values()
            for value in (estimate.se, estimate.lower, estimate.upper)
        ):
            raise ValueError(
                "bootstrap.margins must have an entry of plain numbers for each column, or be null"
            )
        of_dynamics = self.bootstrap.dynamics or ()
        if len(of_dynamics) not in (0, len(self.components)) or any(
            isinstance(value, list)
            for by_name in filter(None, of_dynamics)
            for name in by_name.keys() & {"a", "b"}
            for value in (by_name[name].se, by_name[name].lower, by_name[name].upper)
        ):
            raise ValueError(
                "bootstrap.dynamics must have an entry for each component, with numbers for a and b"
            )
        is_predictive = self.fit and self.fit.request.get("selection") == "predictive"
        if len(self.bootstrap.components) != (0 if is_predictive else len(self.components)):
            raise ValueError(
                "bootstrap.components must have an entry for each component, or bootstrap be null"
            )
        for k, (component, estimates) in enumerate(
            zip(self.components, self.bootstrap.components, strict=False)
        ):
            parameters = component.model_dump(exclude={"family", "reflect"}, exclude_none=True) | {
                "weight": 1
            }
            for name, estimate in estimates.items():
                if estimate is None:
                    continue
                shapes = {
                    _shape(value)
                    for value in (estimate.se, estimate.lower, estimate.upper)
                    if value is not None
                }
                if name not in parameters or shapes - {_shape(parameters[name])}:
                    raise ValueError(
                        f"bootstrap.components[{k}].{name[:40]} must match the name and shape of a parameter "
                        "of that component, or bootstrap be null"
                    )
        return self


class ModelDocument(ModelImport):
    """What is stored, served, exported and imported."""

    id: str
    columns: Many[str]


class ModelSummary(Answer):
    """A model as it appears in a list, without its parameters."""

    id: str
    dataset_id: str | None
    created_at: datetime
    dimension: int
    columns: list[str]
    families: list[str]
    n: int | float | None
    log_likelihood: float | None
    aicc: float | None


def _require_json(value: Any) -> None:
    try:
        json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise ValueError("It holds NaN, Infinity or text that is not Unicode. Remove that") from None


def _shape(value: Any) -> tuple[int, ...]:
    return np.array(value, dtype=object).shape


EXAMPLES: dict[str, Any] = {
    "mixture": {
        "summary": "A mixture written by hand (runs as it is)",
        "value": {
            "dimension": 2,
            "columns": ["a", "b"],
            "components": [
                {"family": "clayton", "weight": 0.4, "theta": 3.0},
                {"family": "t", "weight": 0.6, "df": 5.0, "correlation": [[1, 0.5], [0.5, 1]]},
            ],
            "margins": [
                {"family": "normal", "loc": 0, "scale": 1},
                {"family": "t", "loc": 0, "scale": 1, "df": 4},
            ],
        },
    }
}
