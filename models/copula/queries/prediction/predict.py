"""The conditional mean and quantiles of every unknown cell, given the known ones of its row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from models.copula.arrays import Array, Indices, Mask
from models.copula.diagnostics import Code, Diagnostic, Finding, gathered
from models.copula.errors import InputError, ProblemCode
from models.copula.model import Model
from models.copula.numerics.integration.terms import batches
from models.copula.numerics.intervals import Intervals, distinct_columns
from models.copula.numerics.points import Points
from models.copula.queries.basic import scales
from models.copula.queries.basic.extrapolation import beyond_data
from models.copula.queries.prediction.curves import Curves, ValueTable, of_steps
from models.copula.queries.prediction.effort import Effort, Workload
from models.copula.queries.prediction.known_values import KnownColumn
from models.copula.queries.prediction.terms import Cells, Distributions, Regressions, Terms, Unconditioned

DEFAULT_LEVELS = (0.05, 0.5, 0.95)
MAX_LEVELS = 199
_MOST_VALUES = 20_000_000
_MOST_INTERVALS_IN_A_ROW = 50
_BLOCK_WEIGHTS, _BLOCK_TERMS, _BLOCK_ROWS = 2**18, 2**19, 1024
_FEWEST_EFFECTIVE_DRAWS, _MOST_ROUGH_ROWS = 2, 0.2

_NO_MEAN = (
    "The means of {} are null, since its margin has no finite mean. Use the quantiles, or give the "
    "margin a limit."
)
_NO_VARIANCE = (
    "The margin of {} has no finite variance, so its predicted means depend on values far beyond any data. "
    "Rely on the quantiles."
)


@dataclass(frozen=True)
class Prediction:
    """Rows (n, p) with each unknown cell's `mean`, and the same (P, n, p) for each level of `quantiles`."""

    mean: Array
    quantiles: Array
    warnings: list[Diagnostic]


def predict(model: Model, rows: Array, levels: Sequence[float], limit: float) -> Prediction:
    """`rows` (n, p) are in the data's units, with NaN for an unknown cell. What does not exist stays NaN."""
    _check(model, rows, levels)
    locations, variances = scales.next_moments(model)
    sizes, is_unknown = np.sqrt(variances), np.isnan(rows)
    intervals, is_outside, findings = _placed(model, (rows - locations) / sizes)
    asked = np.flatnonzero(is_unknown.any(axis=1) & ~is_outside)
    found, warnings = np.tile(rows, (1 + len(levels), 1, 1)), gathered(findings)
    if len(asked):
        distinct, kinds = intervals.take(asked).distinct()
        solver = _Solver(
            model, intervals.take(asked[distinct]), ~is_unknown[asked[distinct]].T, np.array(levels)
        )
        values = solver.solved(solver.workload.effort(solver.regressions, len(rows), limit))
        found[:, asked] = np.where(is_unknown[asked], locations + sizes * values[:, kinds], rows[asked])
        warnings += solver.warnings()
    predicted = np.flatnonzero(is_unknown[asked].any(axis=0)).tolist()
    indices = {j: min(scales.margins_of(model)[j].tail_indices) for j in predicted}
    for j in (j for j, index in indices.items() if index <= 1):
        found[0, is_unknown[:, j], j] = np.nan
    warnings += gathered(
        Finding(
            *(
                (Code.MARGIN_INFINITE_MEAN, _NO_MEAN)
                if index <= 1
                else (Code.INFINITE_VARIANCE, _NO_VARIANCE)
            ),
            model.columns[j],
        )
        for j, index in indices.items()
        if index <= 2
    )
    warnings += beyond_data(model, ((model.columns[j], p) for j in predicted for p in levels))[0]
    return Prediction(found[0], found[1:], warnings)


def _check(model: Model, rows: Array, levels: Sequence[float]) -> None:
    scales.margins_of(model)
    scales.check_rows(model, np.where(np.isnan(rows), 0, rows))
    if len(levels) > MAX_LEVELS or not all(1e-9 <= p <= 1 - 1e-9 for p in levels):
        raise InputError(
            f"p must be up to {MAX_LEVELS} probabilities from 1e-9 to 1 - 1e-9, such as 0.05 and 0.95."
        )
    if len(rows) > (most := _MOST_VALUES // (rows.shape[1] * (1 + len(levels)))):
        raise InputError(
            f"An answer may hold {_MOST_VALUES:,} values. Send at most {most} points at a time, or ask for "
            "fewer p.",
            code=ProblemCode.BATCH_TOO_LARGE,
            most=most,
        )


def _placed(model: Model, rows: Array) -> tuple[Intervals, Mask, list[Finding]]:
    """The rows (p, n) with gaps for unknown cells, and which of them (n,) have a value outside its margin."""
    is_known = ~np.isnan(rows) & np.isnan(rows).any(axis=1, keepdims=True)
    sides = np.tile(np.array([0.0, 1, 1, 0])[:, None, None], (1, *rows.T.shape))
    is_outside, findings = np.zeros(len(rows), dtype=bool), list[Finding]()
    for j in np.flatnonzero(is_known.any(axis=0)).tolist():
        own = np.flatnonzero(is_known[:, j])
        column = KnownColumn(model, j, rows[own, j], own)
        placed = column.intervals
        sides[:, j, own] = placed.lower.u, placed.lower.complement, placed.upper.u, placed.upper.complement
        is_outside[own] |= column.is_outside
        findings += column.findings()
    return Intervals(Points(*sides[:2]), Points(*sides[2:])), is_outside, findings


class _Solver:
    """Predicts distinct rows (p, n), in the units of the model's own margins."""

    def __init__(self, model: Model, intervals: Intervals, is_known: Mask, levels: Array) -> None:
        margins = model.margins or ()
        self._margins, self._levels, self._intervals, self._is_known = margins, levels, intervals, is_known
        self._table = cache(lambda j: ValueTable(margins[j]))
        self.regressions = Regressions(model.mixture)
        self._n_intervals = (intervals.is_interval & is_known).sum(axis=0)
        if (most := self._n_intervals.max()) > _MOST_INTERVALS_IN_A_ROW:
            raise InputError(
                f"A row has {most} known values that are atoms (such as counts or zeros), and at most "
                f"{_MOST_INTERVALS_IN_A_ROW} can be integrated accurately. Give null for the least "
                "informative ones."
            )
        self._patterns = distinct_columns(
            np.vstack([np.packbits(is_known, axis=0), self._n_intervals > 0, is_known.sum(axis=0)])
        )[1]
        self._effective = np.full(len(intervals), np.inf)

    @property
    def workload(self) -> Workload:
        """What the cost depends on."""
        is_stepped = [
            margin.has_atoms and not known.all()
            for margin, known in zip(self._margins, self._is_known, strict=True)
        ]
        steps = [self._table(j).few_steps if own else None for j, own in enumerate(is_stepped)]
        nodes = np.array([0 if each is None else len(each) for each in steps])
        return Workload(self._is_known, self._n_intervals, self._patterns.max() + 1, nodes, len(self._levels))

    def solved(self, effort: Effort) -> Array:
        """The mean and the quantiles (1 + P, n, p) of the unknown cells."""
        found = np.full((1 + len(self._levels), *self._is_known.T.shape), np.nan)
        for rows in self._blocks(effort):
            n_known = int(self._is_known[:, rows[0]].sum())
            for j, (cells, terms) in self._terms(rows, effort).items():
                own = (
                    Cells(self.regressions, j, n_known, len(cells), terms)
                    if n_known
                    else Unconditioned(len(cells))
                )
                found[:, cells, j] = self._summarised(own, self._table(j), effort)
        return found

    def _blocks(self, effort: Effort) -> Iterator[Indices]:
        """Rows with equally many known values, pattern after pattern, in blocks that fit in memory."""
        order, n_known = np.argsort(self._patterns, kind="stable"), self._is_known.sum(axis=0)
        for rows in np.split(order, np.flatnonzero(np.diff(n_known[order])) + 1):
            n_terms = sum(part.n_terms for part in self.regressions.parts) * (
                effort.draws if self._n_intervals[rows].any() else 1
            )
            each = min(n_terms, effort.terms) * (len(self._is_known) - n_known[rows[0]])
            yield from (
                rows[block]
                for block in batches(len(rows), max(each, _BLOCK_TERMS // _BLOCK_ROWS), _BLOCK_TERMS)
            )

    def _terms(self, rows: Indices, effort: Effort) -> dict[int, tuple[Indices, list[Terms]]]:
        """For each column, the rows in which it is unknown, and their terms by component."""
        if not self._is_known[:, rows[0]].any():
            return dict.fromkeys(range(len(self._is_known)), (rows, []))
        by_column: dict[int, list[tuple[Indices, list[Terms]]]] = {}
        for group in np.split(rows, np.flatnonzero(np.diff(self._patterns[rows])) + 1):
            is_known, draws = self._is_known[:, group[0]], effort.draws if self._n_intervals[group[0]] else 1
            each = draws * (sum(part.n_terms for part in self.regressions.parts) + len(is_known))
            for own in (group[block] for block in batches(len(group), each, _BLOCK_WEIGHTS)):
                terms, effective = self.regressions.given(
                    is_known, self._intervals.take(own)[is_known], draws, effort.terms
                )
                self._effective[own] = effective if draws > 1 else np.inf
                for j, of_column in zip(np.flatnonzero(~is_known).tolist(), terms, strict=True):
                    by_column.setdefault(j, []).append((own, of_column))
        joined = {}
        for j, groups in by_column.items():
            cells, parts = zip(*groups, strict=True)
            sizes = list(map(len, cells))
            joined[j] = (
                np.concatenate(cells),
                [Terms.concatenate(own, sizes) for own in zip(*parts, strict=True)],
            )
        return joined

    def _summarised(self, cells: Distributions, table: ValueTable, effort: Effort) -> Array:
        wanted = special.ndtri(self._levels)
        if table.few_steps is not None:
            means, quantiles = of_steps(cells, table, table.few_steps, wanted)
        else:
            curves = Curves.of(cells, table, effort.nodes_per_pass)
            means, quantiles = curves.means(table), np.empty((cells.n, 0))
            if len(wanted):
                # Two levels that are closer than the integration's error must not cross.
                ranks = np.argsort(np.argsort(wanted))
                quantiles = table.exactly_at(np.sort(curves.quantiles(cells, wanted), axis=1)[:, ranks])
        return np.vstack([means, quantiles.T])

    def warnings(self) -> Iterator[Diagnostic]:
        """After `solved`: a warning if the draws inside the atoms of many rows were too few."""
        is_rough = self._effective < _FEWEST_EFFECTIVE_DRAWS
        if is_rough.mean() > _MOST_ROUGH_ROWS:
            yield Diagnostic(
                Code.NUMERICAL_ERROR,
                f"In {is_rough.mean():.0%} of the rows, too few draws were used to integrate over the known "
                "values that are atoms (such as counts or zeros), so the predictions are imprecise. Send "
                "fewer rows at a time, or raise COPULAMIX_MAX_QUERY_SECONDS.",
                share=is_rough.mean(),
            )
