"""Which of two models describes the same rows better, where that can be said fairly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.margins import Margin, margin_to_document
from models.copula.margins.distributions.elementary import Uniform
from models.copula.model import Model
from models.copula.wording import named

Basis = Literal["copula", "joint"]


class NotComparable(Exception):
    """The message says why no comparison can be made, and what would allow one."""

    def __init__(self, reason: str, columns: Sequence[str] = ()) -> None:
        super().__init__(reason)
        self.columns = columns


@dataclass(frozen=True)
class Comparison:
    difference: float
    se: float
    p_value: float
    basis: Basis


def margins_by_name(model: Model) -> dict[str, Margin]:
    return dict(zip(model.columns, model.margins or [Uniform()] * len(model.columns), strict=True))


def differing_margins(model: Model, other: Model, rows: Observations) -> list[str]:
    """The columns whose margins' densities must enter the comparison. Raises NotComparable."""
    _require_same_data(model, other)
    ours, theirs = margins_by_name(model), margins_by_name(other)
    is_filtered = bool(model.filters or other.filters)
    differing = [name for name in ours if _distribution(model, name) != _distribution(other, name)]
    if names := [
        name for name in differing if "quantiles" in ours[name].parameters() | theirs[name].parameters()
    ]:
        what = "margins or filters" if is_filtered else "margins"
        raise NotComparable(
            f"The {what} of {named(names)} differ, and at least one is empirical, wholly or in its centre. "
            "An empirical density is too high on the rows that it was fitted to and noisy on other rows, "
            "and copula densities alone cannot be compared under different margins. Give both models the "
            "same margins, or parametric ones.",
            names,
        )
    if is_filtered and (
        names := [name for name in differing if ours[name].has_atoms or theirs[name].has_atoms]
    ):
        raise NotComparable(
            f"One model has atoms in {named(names)}, and a filter rescales the values every period, so the "
            "likelihoods are not of the same kind. Fit the unfiltered model with ties 'average'.",
            names,
        )
    if names := [name for name in differing if _differ_in_atoms(ours[name], theirs[name], rows, name)]:
        raise NotComparable(
            f"One model gives values of {named(names)} a probability where the other gives them "
            "a density; fit both with the same ties and discrete.",
            names,
        )
    return differing


def _require_same_data(model: Model, other: Model) -> None:
    if names := sorted(set(model.columns) ^ set(other.columns)):
        raise NotComparable(
            f"Only one of the models has {named(names)}; fit both to the same columns.", names
        )
    if (model.transform, model.frequency) != (other.transform, other.frequency):
        raise NotComparable(
            "The models have different transforms or frequencies, so they describe different values. Fit "
            "both with the same transform and frequency."
        )
    if (model.margins is None) != (other.margins is None):
        bare = other if other.margins is None else model
        if any(m.family != "uniform" for m in (model if bare is other else other).margins or ()):
            raise NotComparable(
                "One model has no margins, so it has no density in the data's units. Import it with margins."
            )
    own_flags = model.fit_options().censored or {}
    if names := [
        name for name, flag in (other.fit_options().censored or {}).items() if own_flags.get(name) != flag
    ]:
        raise NotComparable(
            f"Only the other model knows how {named(names)} was censored; score that model against this one.",
            names,
        )


def _distribution(model: Model, name: str) -> object:
    j = model.columns.index(name)
    margin = model.margins[j] if model.margins else Uniform()
    return margin_to_document(margin), model.filters and model.filters[j]


def _differ_in_atoms(first: Margin, second: Margin, rows: Observations, name: str) -> bool:
    frequencies = rows.frequency_table(rows.columns.index(name))
    x = frequencies.values[frequencies.counts > 0]
    with np.errstate(over="ignore"):
        is_atom, is_other = (margin.interval(x).is_interval for margin in (first, second))
        are_possible = np.isfinite(first.log_density(x) + second.log_density(x))
    return bool(((is_atom != is_other) & are_possible).any())


def paired(differences: Array, weights: Array, basis: Basis) -> Comparison:
    """Vuong's test, on the differences d (rows,) of two log-densities, with frequency weights w.

    n = sum w,    mean = sum w d / n,    se^2 = sum w (d - mean)^2 / (n (n - 1))
    p = 2 Phi(-|mean| / se)
    """
    n = float(weights.sum())
    if n < 2:
        raise NotComparable("A standard error needs at least 2 rows; score more of them.")
    mean = float(weights @ differences / n)
    se = float(np.sqrt(weights @ (differences - mean) ** 2 / (n - 1) / n))
    # Models that agree up to rounding error have no difference to test.
    return Comparison(mean, se, float(2 * special.ndtr(-abs(mean) / max(se, 1e-12))), basis)
