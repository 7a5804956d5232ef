"""What is wrong with the rows of a fit: errors where no answer exists, warnings where it would mislead."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.data.observations import Observations
from models.copula.data.source.columns import MIN_ROWS, fewest_complete_rows
from models.copula.data.validation import gaps, levels, margin_domain, outliers, ties, two_units
from models.copula.data.validation.censoring_flags import doubtful_flags, sense_of
from models.copula.data.validation.collinearity import linear_relations
from models.copula.data.validation.duplicates import repeated_rows
from models.copula.data.validation.weights import unlike_counts
from models.copula.diagnostics import Diagnostic, gathered
from models.copula.errors import InputError, ProblemCode
from models.copula.options import FitOptions
from models.copula.structure import (
    count_parameters,
    guess,
    has_unstructured_correlation,
    is_wide,
    read_structure,
)

MIN_PREDICTIVE_ROWS = 40


def require_enough_rows(rows: Observations, options: FitOptions) -> None:
    """Raises InputError if the rows are too few for the copula, or a column's values for its margin."""
    p, n = len(rows.columns), rows.weights.sum()
    needed, what, remedy = _rows_needed(p, n, options)
    if any(diagnostic.facts.get("usable") for diagnostic in map(Diagnostic.of, rows.warnings)):
        needed = max(needed, fewest_complete_rows(p))
    if n < needed:
        hints = [*rows.warnings, remedy]
        if options.start or options.end:
            hints.append("Check start and end.")
        if options.weights:
            hints.append("Rows count by their weights, so do not scale those to sum to 1.")
        message = f"{what} needs at least {needed} rows, and there are {n:g}. {' '.join(hints)}"
        raise InputError(message, code=ProblemCode.TOO_FEW_ROWS, needed=needed, rows=n)
    is_exact = ~np.isnan(rows.values) & (True if rows.sides is None else rows.sides == 0)
    for name, count in zip(rows.columns, rows.weights @ is_exact, strict=True):
        if count < MIN_ROWS * (1 - 1e-9):
            raise InputError(
                f"Column {name!r} has only {count:g} values that are neither gaps nor censored, and a margin "
                f"needs {MIN_ROWS}; leave it out of columns. {sense_of(name, options)}".strip(),
                code=ProblemCode.TOO_FEW_ROWS,
                needed=MIN_ROWS,
                rows=count,
                column=name,
            )


def _rows_needed(p: int, n: float, options: FitOptions) -> tuple[int, str, str]:
    """The number of rows needed, a phrase for what needs them, and the remedy."""
    needed, what, remedy = (
        MIN_ROWS,
        f"A fit of {p} columns",
        "Add rows, or fit fewer columns or a simpler model.",
    )
    if options.components:
        structure = read_structure(options.components, np.eye(p))
        k, factors = count_parameters(structure), [c.factors.count for c in structure.components if c.factors]
        is_whole = has_unstructured_correlation(structure)
        for_parameters = k + 2 if is_whole or not factors else max(2 * k // p, *factors) + 2
        needed, what = max(needed, for_parameters), f"This structure of {k} parameters"
        if is_whole and p > 3:
            remedy += ' A t or gaussian component with "factors" has far fewer.'
    elif options.families and (options.selection == "paper" or not is_wide(n, p)):
        alone = [guess(family, (False,) * p, np.eye(p)).n_parameters for family in options.families]
        needed = max(needed, min(alone) + 2)
    if options.selection == "predictive":
        needed, what = max(needed, MIN_PREDICTIVE_ROWS), f"A predictive fit of {p} columns"
    return needed, what, remedy


def require_a_density(rows: Observations, options: FitOptions) -> None:
    """Raise InputError for a constant column, one that its margin cannot take, or a perfect dependence."""
    for j, (name, column) in enumerate(zip(rows.columns, rows.values.T, strict=True)):
        margin_domain.require_in_range(rows, j, options)
        is_exact = ~np.isnan(column) & (True if rows.sides is None else rows.sides[:, j] == 0)
        if np.ptp(column[is_exact]) < 1 / margin_domain.LARGEST_VALUE:
            if rows.sides is not None and rows.sides[:, j].any():
                raise InputError(
                    f"Every value of {name!r} that is not flagged as censored is {column[is_exact][0]:g}. "
                    f"{sense_of(name, options)}"
                )
            raise InputError(
                f"Column {name!r} is constant, so it has no dependence to fit; leave it out of columns."
            )
        margin_domain.require_a_solution(rows, j, options)
    exact = rows.values if rows.sides is None else np.where(rows.sides, np.nan, rows.values)
    for i, j in _monotone_pairs(exact):
        raise InputError(
            f"Columns {rows.columns[i]!r} and {rows.columns[j]!r} always move exactly together or exactly "
            "opposite, so no copula density exists; leave one of them out of columns."
        )


def _monotone_pairs(values: Array) -> Iterator[tuple[int, int]]:
    """The comonotone and countermonotone pairs: one column is a strictly monotone function of the other."""
    few, head = values[:12], values[:200]
    for i in range(values.shape[1]):
        # The first rows rule out nearly every pair, which saves sorting a long column.
        left = np.flatnonzero(_follows(few[:, i], few[:, i + 1 :])) + i + 1
        for j in left[_follows(head[:, i], head[:, left])]:
            both = values.take([i, int(j)], axis=1)
            leader, other = both[~np.isnan(both).any(axis=1)].T
            is_telling = len(leader) == len(values) or (len(leader) >= MIN_ROWS and np.ptp(leader) > 0)
            if is_telling and _follows(leader, other[:, None])[0]:
                yield i, int(j)


def _follows(leader: Array, others: Array) -> np.ndarray:
    order = np.argsort(leader)
    steps, moves = np.sign(np.diff(leader[order]))[:, None], np.sign(np.diff(others[order], axis=0))
    unknown = np.isnan(steps * moves)
    return np.asarray(((moves == steps) | unknown).all(axis=0) | ((moves == -steps) | unknown).all(axis=0))


def misleading(rows: Observations, options: FitOptions) -> list[Diagnostic]:
    """The diagnostics of the rows that can be made before any margin is fitted."""
    found = list(ties.described(rows, options)) if not options.is_filtered else []
    found += gaps.seldom_shared(rows.columns, rows.values)
    if options.transform == "none":
        found += [*levels.found_in(rows, options), *gathered(two_units.found_in(rows))]
    found += gathered(
        [
            *outliers.found_in(rows, map(Diagnostic.of, rows.warnings)),
            *linear_relations(rows),
        ]
    )
    found += [*repeated_rows(rows), *doubtful_flags(rows, options)]
    if options.weights is not None:
        found += unlike_counts(rows, options.weights)
    return found
