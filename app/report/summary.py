"""A model's facts and components in words, for the page and the terminal alike."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from app.report import wording
from app.report.limits import MOST_COLUMNS_SHOWN
from app.report.wording import NOTHING, fixed, significant
from models.copula.arrays import Json
from models.copula.diagnostics import Code, Diagnostic, diagnostics_in
from models.copula.mixture import Component
from models.copula.model import Model

CRITERIA = {"aicc": "AICc", "aic": "AIC", "bic": "BIC"}

_MOST_STRUCTURES = 8
_SELECTIONS = {"stepwise": "stepwise search", "paper": "the paper's search", "predictive": "predictive"}
_TRANSFORMS = {"log_returns": "log-returns", "differences": "differences"}


@dataclass(frozen=True)
class Estimate:
    name: str
    value: str
    se: str
    interval: str


@dataclass(frozen=True)
class Described:
    """A component. Beyond two columns its correlations are a matrix, and not among its estimates."""

    number: int
    family: str
    reflection: str
    weight: float
    estimates: list[Estimate]
    correlation: list[list[float]] | None
    correlation_spread: Json


class Summary:
    """A model's facts in words and tables, for a report."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.fit, self.bootstrap = model.fit or {}, model.bootstrap or {}
        self.request = self.fit.get("request") or {}
        self.is_predictive = model.is_predictive
        asked = str(self.request.get("criterion"))
        self.criterion = asked if asked in CRITERIA else "aicc"

    @property
    def title(self) -> str:
        """The report's heading, which says what kind of copula the model is."""
        components = self.model.mixture.components
        if self.is_predictive:
            return f"Predictive mixture of {len(components)} copulas"
        if len(components) > 1:
            return f"Mixture of {len(components)} copulas"
        # A reflected Clayton has its tail dependence at the other end, which the title must not hide.
        reflect = components[0].reflect
        kind = "Survival " if all(reflect) else "Reflected " if any(reflect) else ""
        return f"{kind}{wording.family(components[0].copula.family)} copula"

    @property
    def facts(self) -> dict[str, str]:
        """The headline numbers that the model has."""
        held_out = self.fit.get("held_out") or {}
        facts = {
            "Rows": significant(self.fit.get("n"), 3),
            "Columns": str(len(self.model.columns)),
            "Parameters": fixed(self.fit.get("n_parameters"), 0),
            "Log-likelihood": fixed(self.fit.get("log_likelihood")),
            **{label: fixed(self.fit.get(name)) for name, label in CRITERIA.items()},
        }
        if held_out:
            ours, baseline = held_out["mean_log_density"], held_out["t_copula_mean_log_density"]
            facts["Held-out log-density per row"] = fixed(ours, 3)
            facts["The same for one t copula"] = fixed(baseline, 3)
            facts["Difference ± standard error"] = (
                f"{fixed(ours - baseline, 3)} ± {fixed(held_out['se_of_difference'], 3)}"
            )
        return {label: text for label, text in facts.items() if text != NOTHING}

    @property
    def method(self) -> str:
        """How the model came about, in a sentence."""
        if not self.fit:
            return "Given by its parameters, and not fitted to data."
        selection = _SELECTIONS.get(str(self.request.get("selection")), "search")
        if self.request.get("components"):
            selection = "fixed structure"
        elif not self.is_predictive:
            selection += f" by {CRITERIA[self.criterion]}"
        parts = [f"Selection: {selection}"]
        if margins := Counter(margin.family for margin in self.model.margins or ()):
            parts.append(f"margins: {', '.join(margins)}")
        if self.model.transform in _TRANSFORMS:
            parts.append(f"transform: {_TRANSFORMS[self.model.transform]}")
        if self.model.filters:
            parts.append(f"filter: {', '.join(sorted({garch.family for garch in self.model.filters}))}")
        if self.model.dynamics:
            parts.append("dynamics: dcc")
        if self.model.as_of:
            parts.append(f"as of {self.model.as_of}")
        parts += [
            f"{key}: {self.request[key]}"
            for key in ("frequency", "ar_order", "start", "end", "weights")
            if self.request.get(key)
        ]
        outcome = "fitted in" if self.fit.get("converged") else "NOT CONVERGED after"
        return f"{'; '.join(parts)}; {outcome} {significant(self.fit.get('seconds'), 2)} s."

    @property
    def warnings(self) -> list[Diagnostic]:
        """Every message of the fit and the bootstrap, but the note on predictive models, which is shown
        apart.
        """
        given = [*diagnostics_in(self.fit), *diagnostics_in(self.bootstrap)]
        return [diagnostic for diagnostic in given if diagnostic.code != Code.PREDICTIVE_MODEL]

    def messages(self, of_reading: Sequence[str] = ()) -> tuple[list[Diagnostic], list[Diagnostic]]:
        """The warnings and the notes, with those of the reader that bear on the fit and that it lacks."""
        own = self.warnings
        of_reader = [Diagnostic.of(message) for message in of_reading if message not in own]
        # With the default columns, a message about another column may say why it was not fitted.
        if self.request.get("columns"):
            of_reader = [diagnostic for diagnostic in of_reader if not diagnostic.columns]
        every = [*of_reader, *own]
        return [d for d in every if d.severity == "warning"], [d for d in every if d.severity == "note"]

    @property
    def bootstrap_note(self) -> str:
        """How the standard errors were obtained; empty without a bootstrap."""
        if not self.bootstrap:
            return ""
        length = self.bootstrap.get("block_length")
        unit = f"blocks of {fixed(length, 0)} rows" if length else "single rows"
        replicates, failed = (fixed(self.bootstrap[name], 0) for name in ("replicates", "failed"))
        how = (
            "draw new rows from the model" if self.bootstrap.get("method") == "model" else f"resample {unit}"
        )
        what = (
            "Intervals on its answers come from up to"
            if self.is_predictive
            else "Standard errors and 95% percentile intervals come from"
        )
        return (
            f"{what} {replicates} bootstrap replicates "
            f"({failed} failed), which {how}. They treat the choice of components as fixed."
        )

    @property
    def margin_estimates(self) -> list[tuple[str, Estimate]]:
        """By column, for the parameters that the bootstrap estimated afresh."""
        listed = zip(
            self.model.columns, self.model.margins or (), self.bootstrap.get("margins") or (), strict=False
        )
        return [
            (column, estimate)
            for column, margin, standard_errors in listed
            if standard_errors
            for estimate in _estimates(
                {k: v for k, v in margin.parameters().items() if k in standard_errors}, standard_errors
            )
        ]

    @property
    def structures(self) -> list[tuple[str, float]]:
        """With `reselect`: the commonest winners and the model's own structure, each with its share."""
        return [
            (
                " + ".join(entry["components"]) + (" (this model)" if entry.get("fitted") else ""),
                entry["share"],
            )
            for place, entry in enumerate(self.bootstrap.get("structures") or ())
            if place < _MOST_STRUCTURES or entry.get("fitted")
        ]

    @property
    def components(self) -> list[Described]:
        """A description of each component, with any standard errors."""
        components = self.model.mixture.components
        standard_errors = self.bootstrap.get("components") or [{}] * len(components)
        return [
            self._described(k, *both)
            for k, both in enumerate(zip(components, standard_errors, strict=True), 1)
        ]

    @property
    def families(self) -> list[tuple[str, int, float]]:
        """Each family's number of components and their weight, heaviest first."""
        weights: dict[str, list[float]] = {}
        for component in self.model.mixture.components:
            weights.setdefault(wording.family(component.copula.family), []).append(component.weight)
        return sorted(((name, len(each), sum(each)) for name, each in weights.items()), key=lambda f: -f[2])

    @property
    def candidates(self) -> list[Json]:
        """What a predictive fit weighed."""
        listed = (self.fit.get("held_out") or {}).get("candidates")
        return [entry for entry in listed if isinstance(entry, dict)] if isinstance(listed, list) else []

    def _described(self, number: int, component: Component, standard_errors: Json) -> Described:
        parameters = component.copula.parameters()
        if component.weight == 1:
            standard_errors = standard_errors | {"weight": None}
        if dcc := self.model.moving_mixture.dynamics[number - 1]:
            of_recursion = (self.bootstrap.get("dynamics") or [None] * number)[number - 1] or {}
            parameters |= {"a": dcc.a, "b": dcc.b}
            standard_errors = standard_errors | {name: of_recursion.get(name) for name in ("a", "b")}
        return Described(
            number,
            wording.family(component.copula.family),
            self._reflection(component),
            component.weight,
            list(_estimates({"weight": component.weight} | parameters, standard_errors)),
            parameters.get("correlation") if 2 < len(self.model.columns) <= MOST_COLUMNS_SHOWN else None,
            standard_errors.get("correlation") or {},
        )

    def _reflection(self, component: Component) -> str:
        if sum(component.reflect) > 8 and not all(component.reflect):
            return f"{sum(component.reflect)} columns reflected"
        names = [name for name, flag in zip(self.model.columns, component.reflect, strict=True) if flag]
        if all(component.reflect):
            return "all columns reflected"
        return f"{', '.join(wording.shortened(name, 30) for name in names)} reflected" if names else ""


def _estimates(parameters: Json, standard_errors: Json) -> Iterator[Estimate]:
    for name, value in parameters.items():
        spread = standard_errors.get(name) or {}
        numbers = [value, *(spread.get(key) for key in ("se", "lower", "upper"))]
        if name == "proportions":
            yield Estimate("parts", str(len(value)), NOTHING, NOTHING)
        elif name == "correlation" and len(value) == 2:
            yield _estimate(name, [matrix and matrix[0][1] for matrix in numbers], spread)
        elif not isinstance(value, list):
            yield _estimate(name, numbers, spread)


def _estimate(name: str, numbers: list[Any], spread: Json) -> Estimate:
    value, se, lower, upper = numbers
    shown = partial(wording.correlation, decimals=3) if name in ("weight", "correlation") else significant
    interval = NOTHING if lower is None else f"{shown(lower)} to {shown(upper)}"
    bound = " (at a bound)" if spread.get("at_bound") else ""
    return Estimate(name, shown(value), significant(se, 2), interval + bound)
