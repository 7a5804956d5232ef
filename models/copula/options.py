"""What a caller may ask of a fit."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, Self

from models.copula import fields
from models.copula.arrays import Json
from models.copula.errors import InputError
from models.copula.families import PAPER_FAMILIES, PARAMETRIC
from models.copula.families.elliptical.copula import Elliptical
from models.copula.filters.garch import MAX_AR_ORDER
from models.copula.fit_fields import FIT_FIELDS, FitFields
from models.copula.margins import MARGINS
from models.copula.margins.fitting.atoms import is_of_counts
from models.copula.margins.fitting.specification import FAMILIES, MarginSpecification

TRANSFORMS = FIT_FIELDS["transform"].choices
MARGIN_CHOICES = FAMILIES
_NOT_WITH_A_FILTER = {
    "weights": "a filter takes each row as one period",
    "censored": "the next period's forecast needs the value itself, and not a bound",
    "discrete": "residuals do not repeat as the values do",
}
_NOT_WITH_DYNAMICS = {
    "weights": "the recursion takes each row as one period",
    "censored": "the recursion needs each value itself, and not a bound",
    "discrete": "the recursion needs a normal score for each value, and an atom has an interval",
}
# A stored request spells these out. One that lacks them is from the first release, and keeps its meaning.
CHANGED_DEFAULTS = {"ties": "auto", "irregular_steps": "drop"}
_NAMED_IF_USED = ("filter", "frequency", "ar_order", "dynamics")
_FIRST_RELEASE = {"ties": "average", "irregular_steps": "keep"}


@dataclass(frozen=True)
class FitOptions(FitFields):
    """The options of a fit, checked.

    Making one raises InputError for a value, or a combination of values, that cannot be used.
    """

    def __post_init__(self) -> None:
        for name, declared in FIT_FIELDS.items():
            if declared.choices:
                fields.choice(name, getattr(self, name), declared.choices)
        for column in self.margins if isinstance(self.margins, dict) else [""]:
            self.specification_of(column)
        self._check_lists()
        self._check_structure()
        self._check_rows()
        self._check_series()
        if self.is_filtered:
            self._check_filter()
        if self.dynamics != "none":
            self._check_dynamics()

    def _check_lists(self) -> None:
        for name in ("columns", "families", "components"):
            listed = getattr(self, name)
            if listed is not None and not (isinstance(listed, list | tuple) and listed):
                raise InputError(f"{name} must be a list that is not empty; leave it out for the default.")

    def _check_structure(self) -> None:
        for family in [
            *(self.families or []),
            *(fields.record(c).get("family") for c in self.components or []),
        ]:
            fields.choice("family to fit", family, PARAMETRIC)
        if self.selection == "paper" and (others := set(self.families or []) - set(PAPER_FAMILIES)):
            raise InputError(
                f"Selection 'paper' has only the paper's five families, and {min(others)!r} is not among "
                "them; use selection 'stepwise', or leave it out of families."
            )
        if self.components and self.selection == "predictive":
            raise InputError(
                "components fixes the structure, which selection 'predictive' chooses; give only one."
            )
        if self.components and self.families:
            raise InputError(
                "components fixes the structure, so families has no search to limit; give only one."
            )

    def _check_rows(self) -> None:
        first, last = _day("start", self.start), _day("end", self.end)
        if first and last and first > last:
            raise InputError(f"start ({first}) is after end ({last}); swap them.")
        if type(self.seed) is not int or self.seed < 0:
            raise InputError("seed must be a whole number, 0 or more.")
        if not _are_names(self.discrete or []):
            raise InputError("discrete must be a list of column names.")
        if not isinstance(self.censored or {}, dict) or not all(
            map(_is_censoring, (self.censored or {}).values())
        ):
            raise InputError(
                "censored must give each column one side, left or right, and the column of its flags, as in "
                '{"loss": {"right": "flag"}}.'
            )

    def _check_series(self) -> None:
        if type(self.ar_order) is not int or not 0 <= self.ar_order <= MAX_AR_ORDER:
            raise InputError(f"ar_order must be a whole number from 0 to {MAX_AR_ORDER}.")
        if self.frequency != "none" and self.transform == "none":
            raise InputError(
                "frequency keeps the last price of each period, so it needs a transform: 'log_returns' or "
                "'differences'. Returns and amounts must be summed over the periods before they are uploaded."
            )
        if self.frequency != "none" and self.weights:
            raise InputError(
                "frequency cannot be combined with weights, since the rows of one period may have different "
                "weights; leave one out."
            )

    def _refuse_beside(self, field: str, reasons: dict[str, str]) -> None:
        for name, reason in reasons.items():
            if getattr(self, name):
                raise InputError(f"{field} cannot be combined with {name}, since {reason}; leave one out.")

    def _check_filter(self) -> None:
        field = "ar_order" if self.filter == "none" else "filter"
        self._refuse_beside(field, _NOT_WITH_A_FILTER)
        for family in map(self.margin_of, self.margins if isinstance(self.margins, dict) else [""]):
            is_positive = family in MARGINS and MARGINS[family].support[0] >= 0
            if is_of_counts(family) or is_positive or family in ("generalized_pareto", "beta"):
                raise InputError(
                    f"With {field} the margins are those of residuals around 0, which a {family} margin "
                    "cannot take; use 'empirical', 't' or 'pareto_tails'."
                )

    def _check_dynamics(self) -> None:
        self._refuse_beside("dynamics", _NOT_WITH_DYNAMICS)
        if self.selection != "stepwise":
            raise InputError(
                f"dynamics cannot be combined with selection {self.selection!r}, whose many Gaussian "
                "components would describe the same changes over time; use selection 'stepwise', with or "
                "without components."
            )
        asked = self.components or [{"family": name} for name in self.searched_families]
        moving = [entry for entry in asked if issubclass(PARAMETRIC[entry["family"]], Elliptical)]
        if not moving:
            field = "components" if self.components else "families"
            raise InputError(f"dynamics applies only to t and gaussian components; add one to {field}.")
        if any(isinstance(flags := entry.get("reflect"), list | tuple) and any(flags) for entry in moving):
            raise InputError(
                "With dynamics, a t or gaussian component takes no reflect, which would only change the "
                "signs of its correlations; leave it out."
            )

    @classmethod
    def from_request(cls, request: Any) -> Self:
        """From a request's JSON fields. Null means the default, and an unknown field is an error."""
        given = fields.record(request)
        fields.refuse_unknown(given, [*FIT_FIELDS, "dataset_id", "data", "bootstrap", "name", "tags"])
        return cls(**{name: given[name] for name in FIT_FIELDS if name in given})

    @classmethod
    def from_stored(cls, request: Any) -> Self:
        """From the request of a job or a model, which an earlier release may have stored."""
        return cls.from_request(_FIRST_RELEASE | fields.record(request))

    @property
    def auxiliary_columns(self) -> list[str]:
        """The columns of weights and censoring flags, which are read but not fitted."""
        flags = [flag for entry in (self.censored or {}).values() for flag in entry.values()]
        return flags if self.weights is None else [self.weights, *flags]

    @property
    def searched_families(self) -> list[str]:
        """The families that a search may use, in registry order. The paper's search has only its five."""
        usual = PAPER_FAMILIES if self.selection == "paper" else PARAMETRIC
        return [name for name in PARAMETRIC if name in (self.families or usual)]

    @property
    def is_filtered(self) -> bool:
        """Whether each column has a state, its volatility or its lags, so that residuals are fitted."""
        return self.filter != "none" or self.ar_order > 0

    @property
    def has_state(self) -> bool:
        """Whether the model follows the rows through time, with filters or moving correlations."""
        return self.is_filtered or self.dynamics != "none"

    @property
    def is_of_series(self) -> bool:
        """Whether the order of the rows matters."""
        return self.transform != "none" or self.has_state

    @property
    def needs_dates(self) -> bool:
        """Whether the dates decide the order of the rows, or which of them are fitted."""
        return bool(self.is_of_series or self.start or self.end)

    def to_request(self) -> Json:
        """The options as JSON fields, without nulls. `from_request` reads them back."""
        unused = [name for name in _NAMED_IF_USED if getattr(self, name) == FIT_FIELDS[name].default]
        return fields.record(asdict(self) | dict.fromkeys(unused))

    def margin_of(self, column: str) -> str:
        """The name of the margin family requested for a column."""
        return self.specification_of(column).family

    def specification_of(self, column: str) -> MarginSpecification:
        """How a column's margin is to be estimated. An unlisted column's is empirical."""
        if not isinstance(self.margins, dict):
            return MarginSpecification.from_request(self.margins)
        with fields.within(f"margins[{column!r:.80}]"):
            return MarginSpecification.from_request(self.margins.get(column, "empirical"))


def _day(name: str, text: str | None) -> date | None:
    try:
        day = None if text is None else date.fromisoformat(text)
        if day is None or day.isoformat() == text:
            return day
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {text!r:.40}; give a date such as 2008-09-15.")


def _are_names(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)


def _is_censoring(value: Any) -> bool:
    return (
        isinstance(value, dict) and list(value) in (["left"], ["right"]) and _are_names(list(value.values()))
    )
