"""The model document: the one JSON value that is stored, served, exported and imported."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from models.copula import fields
from models.copula.arrays import MAX_DIMENSION, Json
from models.copula.errors import InputError
from models.copula.event_sampling import EventSampling
from models.copula.filters.garch import CONSTANT, Garch
from models.copula.filters.shifted import Shifted
from models.copula.fit_fields import Filter, Frequency, Transform
from models.copula.margins import IN_VERSION_1, Margin, margin_from_document, margin_to_document
from models.copula.margins.composite import has_wide_atoms
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.mixture import Mixture
from models.copula.moving_mixture import Dynamics, MovingMixture, dynamics_to_document, read_dynamics
from models.copula.options import TRANSFORMS, FitOptions
from models.copula.time_axis import TimeAxis

T = TypeVar("T")

FORMAT_VERSION = 1
LATEST_VERSION = 3
VERSIONS = range(FORMAT_VERSION, LATEST_VERSION + 1)
"""Each extends the last. A document has the oldest that gives its answers."""
_MOST_COLUMNS_IN_VERSION_1 = 50

_FIELDS = ("format_version", "dimension", "columns", "components", "transform", "margins", "fit", "bootstrap")
_SERVICE_FIELDS = ("id", "dataset_id", "created_at", "name", "tags")


@dataclass(frozen=True, eq=False)
class Model:
    """A mixture copula with named columns and, optionally, margins, filters and the record of its fit."""

    columns: tuple[str, ...]
    mixture: Mixture
    transform: Transform = "none"
    margins: tuple[Margin, ...] | None = None
    fit: Json | None = None
    bootstrap: Json | None = None
    filters: tuple[Garch, ...] | None = None
    """With these, the margins and the mixture are those of the standardised residuals."""
    time: TimeAxis | None = None
    dynamics: Dynamics | None = None
    """With these, the mixture is that of the next period."""
    events: EventSampling | None = None
    """If the fitted rows were the events of a longer record."""

    @classmethod
    def from_document(cls, document: Any) -> Self:
        """Read and check a model document. An InputError names the faulty field."""
        given = fields.record(document)
        version = given.get("format_version", FORMAT_VERSION)
        if version not in VERSIONS:
            raise InputError(
                f"format_version {version!r:.40} is unknown: this release reads up to {LATEST_VERSION}. "
                "Upgrade copulamix to read a newer document."
            )
        fields.refuse_unknown(given, (*_FIELDS, "filters", "time", "dynamics", "events", *_SERVICE_FIELDS))
        if "filters" in given and "margins" not in given:
            raise InputError("filters needs margins, which are the distributions of the residuals; add them.")
        columns = read_columns(given.get("dimension"), given.get("columns"))
        dimension = len(columns)
        model = cls(
            columns,
            mixture := Mixture.from_document(dimension, given.get("components")),
            cast(Transform, fields.choice("transform", given.get("transform", "none"), TRANSFORMS)),
            _read_by_column("margins", dimension, given, margin_from_document),
            _read_section("fit", given),
            _read_section("bootstrap", given),
            _read_by_column("filters", dimension, given, Garch.from_document),
            _read_optional("time", given, TimeAxis.from_document),
            read_dynamics(given.get("dynamics"), mixture),
            _read_optional("events", given, EventSampling.from_document),
        )
        for name, margin in zip(model.columns, model.margins or (), strict=False) if model.dynamics else ():
            if has_wide_atoms(margin):
                raise InputError(
                    f"dynamics needs a normal score for each value, and the margin of {name!r} has atoms or "
                    "coarse rounding; leave out dynamics, or give that column a continuous margin."
                )
        if model.frequency != "none" and model.transform == "none":
            raise InputError("time.frequency needs a transform; add one, or leave it out.")
        return model

    def to_document(self) -> Json:
        """The model as JSON, in the oldest format version that can hold it."""
        return {
            "format_version": self.format_version,
            "dimension": len(self.columns),
            "columns": list(self.columns),
            "components": self.mixture.to_document(),
            "transform": self.transform,
            "margins": None
            if self.margins is None
            else [margin_to_document(margin) for margin in self.margins],
            **({"filters": [garch.to_document() for garch in self.filters]} if self.filters else {}),
            **({"dynamics": dynamics_to_document(self.dynamics)} if self.dynamics else {}),
            **({"time": self.time.to_document()} if self.time else {}),
            **({"events": self.events.to_document()} if self.events else {}),
            "fit": self.fit,
            "bootstrap": self.bootstrap,
        }

    @property
    def format_version(self) -> int:
        """The oldest version of the document format that can hold this model."""
        if any(f.ar for f in self.filters or ()) or self.frequency != "none" or self.dynamics or self.events:
            return 3
        return max(
            2 if self.filters or len(self.columns) > _MOST_COLUMNS_IN_VERSION_1 else 1,
            *(margin.format_version for margin in self.margins or () if type(margin) not in IN_VERSION_1),
            *(component.copula.format_version for component in self.mixture.components),
        )

    @cached_property
    def next_margins(self) -> tuple[Margin, ...] | None:
        """The margins in the data's units. With filters, they are those of the period after the fit."""
        if self.margins is None or self.filters is None:
            return self.margins
        pairs = zip(self.margins, self.filters, strict=True)
        return tuple(Shifted(margin, garch.next_mean, garch.next_variance**0.5) for margin, garch in pairs)

    @property
    def frequency(self) -> Frequency:
        """The period to which a dataset's prices are thinned before the transform."""
        return self.time.frequency if self.time else "none"

    @property
    def has_state(self) -> bool:
        """Whether it describes the next period, by its filters or its moving correlations."""
        return bool(self.filters or self.dynamics)

    @property
    def moving_mixture(self) -> MovingMixture:
        """The mixture with its recursions, of which it may have none."""
        return MovingMixture(self.mixture, self.dynamics or (None,) * len(self.mixture.components))

    @property
    def as_of(self) -> str | None:
        """The date of the last row that its state has seen. None without dates, or without a state."""
        if self.dynamics and not self.filters:
            return self.time.last if self.time else None
        return max((f.last_date for f in self.filters or () if f.last_date), key=np.datetime64, default=None)

    @cached_property
    def margin_records(self) -> dict[str, Json]:
        """By column, what the fit recorded of its margin. The first release recorded nothing."""
        records = (self.fit or {}).get("margins") or ()
        return {record["column"]: fields.record(record) for record in records}

    @property
    def has_atoms(self) -> bool:
        """Whether any margin gives a single value positive probability."""
        return any(margin.has_atoms for margin in self.margins or ())

    @property
    def is_predictive(self) -> bool:
        """Whether it was fitted with selection `predictive`, and so is an average of many fits."""
        return ((self.fit or {}).get("request") or {}).get("selection") == "predictive"

    def marginal(self, columns: Sequence[int]) -> Self:
        """The model of these columns, in this order."""
        return replace(
            self,
            columns=tuple(self.columns[j] for j in columns),
            mixture=self.mixture.marginal(columns),
            margins=self.margins and tuple(self.margins[j] for j in columns),
            filters=self.filters and tuple(self.filters[j] for j in columns),
            dynamics=self.dynamics and tuple(dcc and dcc.marginal(columns) for dcc in self.dynamics),
        )

    def fit_options(self) -> FitOptions:
        """The options that reproduce the fitted rows from the model's dataset."""
        with fields.within("fit.request"):
            options = FitOptions.from_stored((self.fit or {}).get("request") or {})
        families = [f.family for f in self.filters or () if f.family != CONSTANT]
        return replace(
            options,
            columns=list(self.columns),
            transform=self.transform,
            filter=cast(Filter, families[0]) if families else "none",
            frequency=self.frequency,
            ar_order=max((len(f.ar) for f in self.filters or ()), default=0),
            dynamics="dcc" if self.dynamics else options.dynamics,
        )

    def specifications(self) -> list[MarginSpecification]:
        """How each margin was estimated, with the family that `auto` chose."""
        options, specs = self.fit_options(), []
        # The first release, whose requests have no `ties`, fitted a GEV by plain maximum likelihood.
        is_unguarded = "ties" not in ((self.fit or {}).get("request") or {})
        for name, margin in zip(self.columns, self.margins or (), strict=False):
            spec = replace(options.specification_of(name), family=margin.family)
            is_plain = is_unguarded and margin.family == "gev"
            specs.append(replace(spec, method="likelihood") if is_plain else spec)
        return specs

    recipes = specifications  # Its name in an earlier release.


def read_columns(dimension: Any, names: Any) -> tuple[str, ...]:
    """The names of a document's columns, by default u1, u2, ... Raises InputError for a bad dimension too."""
    if type(dimension) is not int or not 2 <= dimension <= MAX_DIMENSION:
        raise InputError(f"dimension must be a whole number from 2 to {MAX_DIMENSION}.")
    if names is None:
        return tuple(f"u{j + 1}" for j in range(dimension))
    if (
        not isinstance(names, list)
        or [type(name) for name in names] != [str] * dimension
        or len(set(names)) < dimension
    ):
        raise InputError(f"columns must list {dimension} different names, one for each dimension.")
    return tuple(names)


def _read_by_column(name: str, dimension: int, given: Json, read: Callable[[Any], T]) -> tuple[T, ...] | None:
    if (documents := given.get(name)) is None:
        return None
    if not isinstance(documents, list) or len(documents) != dimension:
        raise InputError(f"{name} must list {dimension} {name}, one for each column, or be null.")
    entries = []
    for j, document in enumerate(documents):
        with fields.within(f"{name}[{j}]"):
            entries.append(read(document))
    return tuple(entries)


def _read_optional(name: str, given: Json, read: Callable[[Any], T]) -> T | None:
    with fields.within(name):
        return read(given[name]) if name in given else None


def _read_section(name: str, given: Json) -> Json | None:
    if not isinstance(given.get(name, {}), dict):
        raise InputError(f"{name} must be a JSON object, or null.")
    return given.get(name)
