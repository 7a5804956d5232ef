"""Whether a column can have the margin that was asked for."""

import numpy as np

from models.copula.arrays import Mask
from models.copula.data.observations import Observations
from models.copula.data.source.gap_codes import if_gap_code
from models.copula.data.validation.censoring_flags import sense_of
from models.copula.data.validation.ties import support_for
from models.copula.errors import InputError
from models.copula.margins import MARGINS
from models.copula.margins.distributions.counts import LARGEST_COUNT
from models.copula.margins.fitting.atoms import is_of_counts
from models.copula.margins.fitting.choice import fit_column
from models.copula.options import FitOptions

LARGEST_VALUE = 1e100


def require_in_range(rows: Observations, j: int, options: FitOptions) -> None:
    """Raise InputError if column j has a value outside the support of its requested margin."""
    name, column = rows.columns[j], rows.values[:, j]
    spec, sides = options.specification_of(name), 0 if rows.sides is None else rows.sides[:, j]

    def refuse(faulty: Mask, needs: str, remedy: str = "choose another margin") -> None:
        for row in np.flatnonzero(faulty)[:1]:
            is_censored = rows.sides is not None and rows.sides[row, j]
            hint = f" {sense_of(name, options)}" if is_censored else if_gap_code(column[row])
            raise InputError(
                f"Column {name!r} has {column[row]:.10g} in row {rows.row_numbers[row]}, but its "
                f"{spec.family} margin needs {needs}; correct the value, or {remedy}.{hint}"
            )

    support = MARGINS.get(spec.family, MARGINS["empirical"]).support
    low, high = max(support[0], -LARGEST_VALUE), min(support[1], LARGEST_VALUE)
    if is_of_counts(spec.family):
        is_odd = (column < 0) | (column > LARGEST_COUNT) | (np.floor(column) < column)
        refuse(is_odd, f"whole numbers from 0 to {LARGEST_COUNT:g}")
        refuse((column == 0) & (sides < 0), "a left-censored count to be above 0")
    # A zero is an atom beside a positive distribution.
    takes_zeros = spec.family != "uniform" and (options.ties == "auto" or name in (options.discrete or []))
    is_atom = takes_zeros & (sides == 0) & (column == 0)
    refuse(((column <= low) | (column >= high)) & ~is_atom, f"values strictly between {low:g} and {high:g}")
    if spec.family == "beta":
        ends = spec.held["lower"], spec.held["upper"]
        is_end_atom = takes_zeros & (sides == 0) & np.isin(column, ends)
        is_outside = ((column <= ends[0]) | (column >= ends[1])) & ~is_end_atom
        refuse(is_outside, f"values between {ends[0]:g} and {ends[1]:g}", "set its lower and upper")
    if (threshold := spec.held.get("threshold")) is not None:
        remedy = "fit only the peaks above it, which POST /datasets/{id}/events gives"
        refuse(column < threshold, f"values of at least its threshold ({threshold:g})", remedy)
    for side, field, limit in ((-1, "lower", spec.lower), (1, "upper", spec.upper)):
        refuse(side * column > side * limit, f"values that do not pass {field} ({limit:g})", f"move {field}")
        if side < 0 or not is_of_counts(spec.family):
            refuse(
                (column == limit) & (sides == side),
                "each censored value to lie strictly inside its limits",
                f"move {field}",
            )


def require_a_solution(rows: Observations, j: int, options: FitOptions) -> None:
    """Raise InputError if moments or fixed parameters do not suit column j. Only a trial fit shows that."""
    name = rows.columns[j]
    spec = options.specification_of(name)
    if not (spec.uses_moments or spec.held or spec.family == "pareto_tails"):
        return
    frequencies = rows.frequency_table(j)
    if spec.uses_moments and frequencies.side:
        raise InputError(
            f"Column {name!r} has censored values, whose moments are unknown; fit its margin by the method "
            "'likelihood'."
        )
    fitted = fit_column(name, spec, support_for(name, frequencies, options), frequencies)
    if not spec.free and not fitted.criteria and spec.family != "pareto_tails":
        raise InputError(
            f"Column {name!r} has values to which the given {spec.family} margin gives no probability; "
            "check the parameters' units, or fix fewer of them."
        )
