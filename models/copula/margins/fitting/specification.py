"""What a caller may ask of one column's margin."""

from dataclasses import dataclass, field
from typing import Any, Self, get_args

import numpy as np

from models.copula import fields
from models.copula.arrays import Json
from models.copula.errors import InputError
from models.copula.fit_fields import MarginMethod
from models.copula.margins import MARGINS
from models.copula.margins.fitting.moments import has_method

FAMILIES = (*MARGINS, "auto")
METHODS = get_args(MarginMethod)
_KNOTS = {"probabilities": [0.25, 0.75]}


@dataclass(frozen=True)
class MarginSpecification:
    """The requested family and method of estimation, the parameters held fixed, and the truncation limits."""

    family: str = "empirical"
    method: str | None = None
    """By default maximum likelihood, with the shape regularised in small samples or at a bound."""
    held: dict[str, float] = field(default_factory=dict)
    lower: float = -np.inf
    upper: float = np.inf

    def __post_init__(self) -> None:
        if self.family in MARGINS:
            object.__setattr__(self, "held", MARGINS[self.family].defaults | self.held)

    @classmethod
    def from_request(cls, request: Any) -> Self:
        """From a family's name, or an object."""
        if not isinstance(request, dict):
            return cls(fields.choice("margin", request, FAMILIES))
        given = fields.record(request)
        family = fields.choice("margin", given.get("family", "empirical"), FAMILIES)
        names = holdable(family)
        limits = () if family == "uniform" or "lower" in names else ("lower", "upper")
        fields.refuse_unknown(given, ["family", *names, "method", *limits] if names else ["family", *limits])
        spec = cls(
            family,
            fields.choice("method", given["method"], METHODS) if "method" in given else None,
            {name: fields.number(given, name) for name in names if name in given},
            **{name: fields.number(given, name) for name in limits if name in given},
        )
        spec._check()
        return spec

    def _check(self) -> None:
        if self.lower >= self.upper:
            raise InputError(f"lower ({self.lower:g}) must be below upper ({self.upper:g}).")
        if self.uses_moments and not has_method(self.family, str(self.method)):
            raise InputError(f"A {self.family} margin has no method {self.method!r}; use 'likelihood'.")
        if not self.held:
            return
        # The family validates the held values, with valid placeholders for the other parameters.
        trial: Json = dict.fromkeys(holdable(self.family), 1.0) | self.held
        if self.family == "pareto_tails":
            trial |= {"lower_threshold": 0.0, "upper_threshold": 1.0, "quantiles": [0, 1]} | _KNOTS
        MARGINS[self.family].from_parameters(trial)

    def to_request(self) -> Json:
        """The object that `from_request` reads."""
        limits = {name: x for name, x in (("lower", self.lower), ("upper", self.upper)) if np.isfinite(x)}
        return fields.record({"family": self.family, "method": self.method}) | self.held | limits

    @property
    def uses_moments(self) -> bool:
        """Whether the method is moments or L-moments."""
        return self.method in METHODS[1:]

    @property
    def free(self) -> list[str]:
        """The names of the parameters that are to be estimated."""
        return [name for name in holdable(self.family) if name not in self.held]


def holdable(family: str) -> list[str]:
    names = MARGINS[family].parameter_names() if family in MARGINS else []
    return [name for name in names if name not in ("probabilities", "quantiles")]
