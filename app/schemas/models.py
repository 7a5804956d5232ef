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
    """One copula of the mixture `C(u) = sum_k weight_k C_k(u)`."""

    # The core names an unknown field's nearest match, and a new family needs no line here.
    model_config = ConfigDict(extra="allow")

    family: str = Field(
        json_schema_extra=lambda schema: schema.update(enum=list(FAMILIES)), description="The copula family."
    )
    proportions: Many[float] | None = Field(
        default=None, description="For gaussian_mixture: the mixing proportions of its normal distributions."
    )
    means: Matrix | None = Field(default=None, description="For gaussian_mixture: their mean vectors.")
    covariances: Many[Matrix] | None = Field(
        default=None, description="For gaussian_mixture: their covariance matrices."
    )


class Atoms(Strict):
    """The point masses of a margin."""

    values: Many[float]
    probabilities: Many[float] = Field(
        description="The probability of each value. The margin's distribution has the remaining probability."
    )


class MarginDocument(MarginParameters, Extensible):
    """The marginal distribution of one column. Each family uses only its own parameters."""

    model_config = ConfigDict(extra="allow")

    family: str = Field(json_schema_extra={"enum": list(DOCUMENT_MARGINS)}, description="The distribution.")
    probabilities: Many[float] | None = Field(
        default=None,
        description="For empirical: the distribution function at each of `quantiles`. For discrete: the "
        "probability of each of `values`.",
    )
    values: Many[float] | None = Field(
        default=None,
        description="For discrete: the possible values. In a request, an empirical margin may be given as "
        "a sample here.",
    )
    p: float | None = Field(default=None, description="For bernoulli: the probability of 1.")
    mode: float | None = Field(default=None, description="The mode of triangular.")
    quantiles: Many[float] | None = Field(
        default=None,
        description="For empirical: the knots between which the distribution function is linear.",
    )
    atoms: Atoms | None = Field(
        default=None,
        description="Values that have a positive probability, such as zero rainfall or a policy limit.",
    )
    whole: bool | None = Field(
        default=None, description="Whether the distribution's values are rounded to whole numbers."
    )
    rounding: float | None = Field(
        default=None, description="The precision to which the data were recorded, such as 0.1."
    )


class Scored(Extensible):
    """A log-likelihood and its information criteria."""

    log_likelihood: float | None = Field(default=None, description="The log-likelihood l at the estimates.")
    n_parameters: int | None = Field(default=None, description="The number k of estimated parameters.")
    aicc: float | None = Field(
        default=None, description="AIC + 2k (k + 1) / (n - k - 1), for n rows. Null unless n > k + 1."
    )
    aic: float | None = Field(default=None, description="2k - 2l. Lower is better.")
    bic: float | None = Field(default=None, description="k log(n) - 2l, for n rows.")


class Candidate(Scored):
    """A mixture that the search fitted."""

    families: Many[str] = Field(description="The family of each of its components.")
    accepted: bool = Field(description="Whether the search moved to this mixture.")


class MarginCandidate(Scored):
    """A distribution that `auto` compared."""

    family: str
    distance: float | None = Field(
        default=None, description="The Kolmogorov distance between it and the data."
    )


class MarginRecord(Scored):
    """How one column's margin was estimated. A nonparametric margin has no information criteria."""

    column: str
    family: str
    method: str = Field(
        description="`likelihood`, `likelihood_with_prior`, `l_moments`, `moments`, `ranks` or `given`."
    )
    minimum: float | None = Field(default=None, description="The smallest value in the fitted data.")
    maximum: float | None = Field(default=None, description="The largest value in the fitted data.")
    censored_above: float | None = Field(
        default=None, description="Because of censoring, fewer than 10 rows are observed above this value."
    )
    censored_below: float | None = Field(
        default=None, description="Because of censoring, fewer than 10 rows are observed below this value."
    )
    held: Many[str] | None = Field(default=None, description="The parameters that the request held fixed.")
    at_bound: Many[str] | None = Field(
        default=None, description="The parameters whose estimates lie on a bound of their allowed range."
    )
    candidates: Many[MarginCandidate] | None = Field(
        default=None, description="The distributions that `auto` compared, best first."
    )


class HeldOut(Extensible):
    """The cross-validated performance of a predictive fit."""

    mean_log_density: float = Field(description="The mean log-density of the copula on held-out rows.")
    t_copula_mean_log_density: float = Field(description="The same for a single t copula, as a benchmark.")
    se_of_difference: float = Field(description="The standard error of the difference between the two.")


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
    last: str = Field(
        description="The date of the last row that the model has seen, in its fit or an update."
    )
    rows_per_year: float | None = Field(
        default=None,
        description=("The number of time steps or events in a year. Null if the dates have no regular step."),
    )
    weekdays: Many[int] | None = Field(
        default=None,
        description="The days of the week that daily data cover, from 0 for Monday. Absent for all seven, "
        "and for Monday to Friday.",
    )
    frequency: Frequency | None = Field(default=None, description="The fit's `frequency`, if it had one.")
    last_fitted: str | None = Field(
        default=None,
        description="For an updated model: the date of the last row that its parameters were fitted to.",
    )


class FitDocument(Scored):
    """The record of a fit. Its log-likelihood and criteria are those of the copula alone."""

    n: float = Field(gt=0, description="The number of rows, or the sum of their weights.")
    converged: bool = Field(description="Whether the maximisation of the likelihood converged.")
    seconds: float = Field(description="The time that the fit took.")
    warnings: Many[str] = Field(description="The text of every warning and note of the fit.")
    diagnostics: Many[DiagnosticDocument] | None = Field(
        default=None, description="The same messages, each with its code and severity."
    )
    request: dict[str, Any] = Field(description="The options of the fit, with the defaults filled in.")
    path: Many[Candidate] = Field(
        description="The candidates that the search tried, in order. With atoms, censoring or missing "
        "values, the likelihood of a rejected candidate may be approximate."
    )
    held_out: HeldOut | None = Field(
        default=None, description="For a predictive fit, in place of the information criteria."
    )
    joint: Scored | None = Field(
        default=None,
        description="The log-likelihood and criteria of the copula and the margins together. Null unless "
        "every margin is parametric or wholly discrete.",
    )
    margins: Many[MarginRecord] | None = Field(
        default=None, description="How each column's margin was estimated."
    )
    fingerprint: Fingerprint | None = Field(
        default=None, description="Hashes by which a back-test recognises rows that were fitted."
    )
    targeting: Targeting | None = Field(
        default=None,
        description="With `dynamics`, the source of the long-run correlations: the sample correlation of "
        "the normal scores, or a fit of the same components with constant correlations.",
    )

    @model_validator(mode="after")
    def _request_can_be_served(self) -> Self:
        _require_json(self.request)
        return self


class Estimate(Extensible):
    """A standard error and a 95% percentile interval, each with the parameter's shape."""

    se: Parameter = Field(description="The bootstrap standard error.")
    lower: Parameter = Field(description="The 2.5% quantile of the replicates.")
    upper: Parameter = Field(description="The 97.5% quantile of the replicates.")
    at_bound: bool = Field(
        default=False,
        description="Whether the estimate lies on a bound of its range, where the bootstrap is unreliable.",
    )


class StructureShare(Extensible):
    """How often the replicates selected one set of components."""

    components: Many[str] = Field(description="Each component's family, with its reflections and factors.")
    count: int = Field(description="The number of replicates that selected it.")
    share: float = Field(ge=0, le=1, description="The same as a fraction of the replicates.")
    fitted: bool = Field(default=False, description="Whether it is the model's own structure.")


class BootstrapDocument(Extensible):
    """The standard errors and confidence intervals from the model's latest bootstrap."""

    replicates: int = Field(description="The number of replicates drawn.")
    failed: int = Field(description="The number of replicates that could not be fitted.")
    seed: int | None = None
    block_length: int | None = Field(
        default=None, description="The block length that was used. Null for single rows."
    )
    warnings: Many[str] | None = None
    diagnostics: Many[DiagnosticDocument] | None = None
    components: Many[dict[str, Estimate | None]] = Field(
        description="For each component, by parameter name. A predictive model has none."
    )
    dynamics: Many[dict[str, Estimate] | None] | None = Field(
        default=None,
        description="For each component with dynamics: the estimates for `a`, `b` and the long-run "
        "correlation.",
    )
    method: str | None = Field(
        default=None, description="`rows` if the data were resampled, and `model` if they were simulated."
    )
    reselect: bool | None = Field(
        default=None, description="Whether each replicate selected its own components."
    )
    margins: Many[dict[str, Estimate]] | None = Field(
        default=None, description="For each column, by the name of each parameter that was estimated."
    )
    structures: Many[StructureShare] | None = Field(
        default=None,
        description="With `reselect`: how often each set of components was selected, the most frequent "
        "first.",
    )


class ModelImport(Labels):
    """Only `dimension` and `components` are needed. `id` and `dataset_id` are not kept."""

    id: str | None = None
    format_version: int | None = Field(
        default=FORMAT_VERSION, description="The version of this document's format."
    )
    dimension: int = Field(ge=2, description="The number of columns.")
    columns: Many[str] | None = Field(
        default=None, description="The names of the columns. By default u1, u2, ..."
    )
    components: Many[ComponentDocument] = Field(description="The copulas of the mixture.")
    dataset_id: str | None = Field(
        default=None, description="The dataset that was fitted, while it exists. An import ignores it."
    )
    transform: Transform | None = Field(
        default="none",
        description="The transform that was applied to the data. The model describes the transformed values.",
    )
    margins: Many[MarginDocument] | None = Field(
        default=None,
        description="The marginal distribution of each column. Without them the model answers on the "
        "uniform scale only.",
    )
    filters: Many[FilterDocument] | None = Field(
        default=None,
        description="Each column's AR-GARCH model. With these, the margins are those of the standardised "
        "residuals.",
    )
    dynamics: Many[DynamicsDocument | None] | None = Field(
        default=None, description="Each component's DCC model, or null where its correlation is constant."
    )
    time: TimeDocument | None = Field(
        default=None, description="The calendar of the fitted rows, if they had dates."
    )
    events: EventsDocument | None = Field(
        default=None, description="How the fitted rows were extracted, if they are events."
    )
    fit: FitDocument | None = Field(
        default=None, description="The record of the fit, if the model was fitted."
    )
    bootstrap: BootstrapDocument | None = Field(
        default=None, description="Standard errors and intervals, once a bootstrap has run."
    )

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
    """A model: a mixture of copulas with its margins. `POST /models` imports this same document."""

    id: str
    columns: Many[str] = Field(
        description="The names of the columns, in the order that every vector and matrix uses."
    )


class ModelSummary(Answer):
    """A model as it appears in a list, without its parameters."""

    id: str
    dataset_id: str | None
    created_at: datetime
    dimension: int
    columns: list[str]
    families: list[str] = Field(description="The family of each component.")
    n: int | float | None = Field(description="The number of fitted rows, or the sum of their weights.")
    log_likelihood: float | None = Field(
        description="The copula's log-likelihood. Null if the model was not fitted."
    )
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
