"""Queries on a model by column name and on either scale. Each checks its input, and its cost first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.copula import prices
from models.copula.arrays import Array, Json, Mask
from models.copula.conditional.cost import (
    DEFAULT_SECONDS,
    affordable_nodes,
    check_batch_cost,
    density_seconds,
)
from models.copula.conditional.likelihood import weighted_log_likelihoods
from models.copula.data.source.table import Table
from models.copula.data.updating import Update
from models.copula.diagnostics import Code, Diagnostic, to_fields
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.primitives import log_sum_exp, shares
from models.copula.queries.basic import caveats, probability, rosenblatt, sampling, scales, summaries
from models.copula.queries.basic import rosenblatt_at_atoms as at_atoms
from models.copula.queries.basic.conditions import NO_CONDITIONS, Conditions, Named, require_resolvable_tail
from models.copula.queries.basic.dependence import Dependence
from models.copula.queries.basic.figures import ConfidenceInterval, Figures, interval
from models.copula.queries.basic.scales import Scale
from models.copula.queries.extremes import return_levels, sampled_events, years
from models.copula.queries.extremes.design_events import design_events
from models.copula.queries.extremes.exceedance import Kind
from models.copula.queries.extremes.return_periods import EventSpecification, return_periods
from models.copula.queries.portfolio.losses import Exposure
from models.copula.queries.portfolio.risk import risk
from models.copula.queries.prediction.predict import DEFAULT_LEVELS, Prediction, predict
from models.copula.queries.validation.backtest import Backtest, backtest
from models.copula.queries.validation.residuals import Residuals, residuals
from models.copula.queries.validation.scoring import Score, score


@dataclass(frozen=True)
class Answers:
    """The queries of one model, each within `seconds` of nominal cost.

    Rows are (n, p), in the order of the model's columns.
    """

    model: Model
    seconds: float = DEFAULT_SECONDS

    def log_density(self, rows: Array, scale: Scale) -> Array:
        """The log-density (n,) of the copula, or on the data scale of the joint distribution.

        It is -inf outside a margin's range.
        """
        self._afford(rows, scale, self._density_seconds)
        if scale == "uniform":
            return self.model.mixture.log_density(scales.inner_points(self.model, rows, scale))
        rows = scales.snapped(self.model, rows)
        with np.errstate(over="ignore"):
            columns = zip(scales.margins_of(self.model), rows.T, strict=True)
            of_margins = np.sum([margin.log_density(x) for margin, x in columns], axis=0)
        if self._meets_atoms(scale):
            return log_sum_exp(self._terms_at_atoms(rows, np.isneginf(of_margins))) + of_margins
        points = scales.inner_points(self.model, rows, scale, exempt=np.isneginf(of_margins))
        return self.model.mixture.log_density(points) + of_margins

    def memberships(self, rows: Array, scale: Scale) -> Array:
        """Each component's share of each row's density, (n, K)."""
        self._afford(
            rows, scale, self._density_seconds + prices.MEMBERSHIP * len(self.model.mixture.components)
        )
        if self._meets_atoms(scale):
            return shares(self._terms_at_atoms(scales.snapped(self.model, rows)))[1].T
        points = scales.inner_points(self.model, rows, scale)
        return shares(self.model.mixture.weighted_log_densities(points))[1].T

    def cdf(self, rows: Array, scale: Scale) -> probability.Estimate:
        """The distribution function (n,) at the rows, with its numerical errors (n,)."""
        self._afford(rows, scale, self._density_seconds)
        if self._meets_atoms(scale):
            rows = scales.snapped(self.model, rows, is_bound=True)
        return probability.cdf(
            self.model.mixture, scales.closed_points(self.model, rows, scale), self.seconds
        )

    def probability(
        self,
        lower: Named,
        upper: Named,
        given: Named,
        scale: Scale,
        given_above: Named | None = None,
        given_below: Named | None = None,
    ) -> tuple[float, float]:
        """P(lower < X <= upper | the conditions), and its error."""
        conditions = Conditions(given, given_above or {}, given_below or {})
        found = self.probability_figures(lower, upper, conditions, scale)
        return float(found.values["probability"]), float(found.errors["probability"])

    def probability_figures(
        self, lower: Named, upper: Named, conditions: Conditions, scale: Scale
    ) -> Figures:
        """P(lower < X <= upper | conditions) with its warnings, in the form that `interval` takes."""
        found = summaries.probability(self.model, lower, upper, conditions, scale, self.seconds)
        if scale == "data":
            found = found.with_warnings(sampled_events.of_box(self.model, lower, upper, conditions))
            return self._in_time(found, [*lower, *upper, *conditions.columns], Code.TREND)
        return self._of_next_copula(found)

    def dependence(self, columns: Sequence[str]) -> Dependence:
        """Kendall's tau, Spearman's rho and the tail dependence coefficients of m columns, each (m, m)."""
        return summaries.pair_measures(self.model, columns, self.seconds)

    def dependence_figures(self, columns: Sequence[str]) -> Figures:
        """The matrices of `dependence`, in the form that `interval` takes."""
        return self._of_next_copula(summaries.dependence_figures(self.model, columns, self.seconds))

    def quantiles(self, p: Sequence[float]) -> Figures:
        """Each margin's quantiles in the data's units: (len(p), columns)."""
        found = self._in_time(
            summaries.quantiles(self.model, p, self.seconds), self.model.columns, Code.TREND
        )
        effect = "their quantiles are conditional on such an event, and are not return levels"
        return found.with_warnings(sampled_events.of_others(self.model, self.model.columns, effect))

    def return_levels(
        self, periods: Sequence[float], below: Sequence[str] = (), events_per_year: float | None = None
    ) -> Figures:
        """Each margin's `quantiles` (len(periods), columns) for periods in years, as in `return_periods`."""
        names = self.model.columns
        low = sampled_events.low_columns(self.model, names, below)
        found = return_levels.return_levels(self.model, periods, events_per_year, low, self.seconds)
        found = found.with_warnings(
            sampled_events.of_others(self.model, names, "their return levels are not extreme enough")
        )
        p = return_levels.probabilities(self.model, periods, events_per_year)
        found = self._in_years(found, names, below, events_per_year)
        return replace(found, basis=found.basis | {"p": p.tolist(), "period": list(periods), "below": low})

    def risk(
        self,
        exposure: Exposure,
        levels: Sequence[float] = (0.99,),
        conditions: Conditions = NO_CONDITIONS,
        seed: int = 0,
        exceeding: Sequence[float] = (),
        standalone: bool = False,
    ) -> Figures:
        """The loss's mean, value at risk (L,), expected shortfall (L,) and Euler contributions (L, m).

        There are L levels, and m columns in the exposure. It can add the probability of `exceeding` amounts,
        and each column's `standalone` figures (L, m).
        """
        found = risk(self.model, exposure, levels, conditions, seed, self.seconds, exceeding, standalone)
        found = found.with_warnings(sampled_events.of_box(self.model, {}, {}, conditions))
        return self._in_time(found, [*exposure.held, *conditions.columns])

    def return_periods(
        self, event: Named, scale: Scale, below: Sequence[str] = (), events_per_year: float | None = None
    ) -> Figures:
        """The event's AND, OR and Kendall return periods in years, and each column's own (d,).

        In the columns named in `below`, low values are the extreme ones. `events_per_year` defaults to
        the rows in a year of the model's calendar, or else to 1.
        """
        names = list(event)
        event_spec = EventSpecification(
            names, sampled_events.low_columns(self.model, names, below), events_per_year
        )
        found = return_periods(self.model, event, scale, event_spec, self.seconds).with_warnings(
            sampled_events.of_joint_event(self.model, names, below, None),
            sampled_events.of_values(self.model, event.items() if scale == "data" else ()),
        )
        return self._in_years(found, names, below, events_per_year)

    def design_events(
        self,
        columns: Sequence[str],
        period: float,
        kind: Kind = "kendall",
        below: Sequence[str] = (),
        events_per_year: float | None = None,
    ) -> Figures:
        """Events (101, d) with this return period in years, and the most likely such event (d,)."""
        event_spec = EventSpecification(
            columns, sampled_events.low_columns(self.model, columns, below), events_per_year
        )
        found = design_events(self.model, event_spec, period, kind, self.seconds)
        found = found.with_warnings(sampled_events.of_joint_event(self.model, columns, below, kind))
        return self._in_years(found, columns, below, events_per_year)

    def predict(self, rows: Array, p: Sequence[float] = DEFAULT_LEVELS) -> Prediction:
        """The conditional mean and quantiles of each NaN of rows (n, p) in the data's units."""
        found, is_unknown = predict(self.model, rows, p, self.seconds), np.isnan(rows)
        predicted = [self.model.columns[j] for j in np.flatnonzero(is_unknown.any(axis=0))]
        # Scenarios for the next period ask for the same columns in every row, whereas gaps are scattered.
        n_past = len(rows) if (is_unknown != is_unknown[0]).any() else 0
        warnings = [
            *found.warnings,
            *self._of_states,
            *sampled_events.of_rows(self.model, rows),
            *caveats.from_fit(self.model, (Code.TREND,), predicted),
            *caveats.of_past_rows(self.model, n_past, "for those, fit without filter, ar_order and dynamics"),
        ]
        return replace(found, warnings=warnings)

    def interval(self, figures: Figures, replicates: Sequence[Json], level: float) -> ConfidenceInterval:
        """Percentile bounds on any of these figures, over a bootstrap's replicate models."""
        return interval(self.model, figures, replicates, level, self.seconds)

    def score(
        self, table: Table, start: str | None = None, end: str | None = None, against: Model | None = None
    ) -> Score:
        """The mean log-density of the table's rows, and a comparison with another model on them."""
        return score(self.model, table, start, end, self.seconds, against)

    def backtest(
        self,
        table: Table,
        positions: Named,
        level: float = 0.99,
        start: str | None = None,
        end: str | None = None,
        is_fitted_table: bool = False,
    ) -> Backtest:
        """Each day's loss on the positions, against the value at risk of the day before."""
        return backtest(self.model, table, positions, level, start, end, self.seconds, is_fitted_table)

    def residuals(self, table: Table, start: str | None = None, end: str | None = None) -> Residuals:
        """The table's filtered history, each row from earlier rows alone."""
        return residuals(self.model, table, start, end, self.seconds)

    def update(self, table: Table, end: str | None = None) -> Update:
        """The update that advances the model's state to the table's last row."""
        return Update.of(self.model, table, end)

    def beside_rows(self, scale: Scale, n_transformed: int = 0) -> Json:
        """The fields that go with rows on this scale, of which some may have had the Rosenblatt transform."""
        if not (self.model.dynamics or (scale == "data" and self.model.filters)):
            return {}
        warnings = [*self._of_states, *caveats.of_past_rows(self.model, n_transformed)]
        return {"as_of": self.model.as_of} | (to_fields(warnings) if warnings else {})

    def rosenblatt(self, rows: Array, scale: Scale, seed: int = 0) -> Array:
        """The Rosenblatt transform (n, p) of rows on `scale`. The seed randomises it at atoms."""
        self._afford(rows, scale, *rosenblatt.rosenblatt_seconds(self.model.mixture, inverse=False))
        if self._meets_atoms(scale):
            intervals = scales.inner_intervals(self.model, scales.snapped(self.model, rows))
            nodes, (distinct, kinds) = (
                self._nodes(intervals, at_atoms.PASSES * len(rows.T)),
                intervals.distinct(),
            )
            conditional_intervals = at_atoms.conditional_intervals(
                self.model.mixture, intervals.take(distinct), nodes
            )
            return at_atoms.randomised(conditional_intervals[:, kinds], np.random.default_rng(seed))
        return rosenblatt.rosenblatt(self.model.mixture, scales.inner_points(self.model, rows, scale))

    def inverse_rosenblatt(self, uniforms: Array, scale: Scale) -> Array:
        """The inverse Rosenblatt transform: from independent uniforms (n, p) to rows (n, p) on `scale`."""
        self._afford(uniforms, scale, *rosenblatt.rosenblatt_seconds(self.model.mixture, inverse=True))
        points = scales.inner_points(self.model, uniforms, "uniform")
        if self._meets_atoms(scale):
            # Every row is solved for on its own, and is priced as if each column had an atom.
            priced = Intervals.below(points)
            nodes = self._nodes(priced, at_atoms.INVERSE_PASSES * len(uniforms.T) / 2)
            return at_atoms.inverse(self.model.mixture, scales.margins_of(self.model), points, nodes)
        u = rosenblatt.inverse_rosenblatt(self.model.mixture, points)
        return scales.to_data(self.model, u) if scale == "data" else u

    def samples(
        self,
        n: int,
        seed: int,
        given: Named,
        scale: Scale,
        method: sampling.Method,
        given_above: Named | None = None,
        given_below: Named | None = None,
    ) -> Iterator[Array]:
        """n conditional draws, in blocks (rows, p). Given columns come back exactly as they were given."""
        conditions = Conditions(given, given_above or {}, given_below or {})
        fixed, truncation = conditions.on(self.model, scale, self.seconds)
        ranged = (j for j in truncation if self.model.columns[j] not in given)
        require_resolvable_tail(self.model, {j: truncation[j].lower.complement.item() for j in ranged}, 1e-13)
        for block in sampling.sample_blocks(self.model.mixture, n, seed, fixed, method, truncation):
            rows = scales.to_data(self.model, block) if scale == "data" else block
            rows[:, [self.model.columns.index(name) for name in given]] = list(given.values())
            yield rows

    def _in_time(self, figures: Figures, names: Sequence[str], *codes: Code) -> Figures:
        """The figures with the date of the model's state, its warnings, and the fit's with these codes."""
        warnings = [
            *figures.warnings,
            *caveats.of_state(self.model, names),
            *caveats.from_fit(self.model, codes, names),
        ]
        return replace(
            figures, warnings=warnings, basis={"as_of": self.model.as_of} if self.model.has_state else {}
        )

    def _of_next_copula(self, figures: Figures) -> Figures:
        """With the date of the state, if the copula moves."""
        return replace(figures, basis={"as_of": self.model.as_of}) if self.model.dynamics else figures

    def _in_years(
        self, figures: Figures, names: Sequence[str], below: Sequence[str], events_per_year: float | None
    ) -> Figures:
        figures = self._in_time(figures, names).with_warnings(
            years.warnings_of(self.model, names, events_per_year),
            sampled_events.of_low_columns(self.model, names, below),
        )
        rate = years.rate_of(self.model, events_per_year)
        return replace(figures, basis=figures.basis | {"events_per_year": rate})

    @cached_property
    def _of_states(self) -> list[Diagnostic]:
        return caveats.of_state(self.model, self.model.columns)

    @cached_property
    def _density_seconds(self) -> float:
        return density_seconds(self.model.mixture)

    def _meets_atoms(self, scale: Scale) -> bool:
        return scale == "data" and self.model.has_atoms

    def _nodes(self, intervals: Intervals, passes: float = 1) -> int:
        return affordable_nodes(self.model.mixture, intervals, self.seconds, passes)

    def _terms_at_atoms(self, rows: Array, exempt: Mask | None = None) -> Array:
        intervals = scales.inner_intervals(self.model, rows, exempt)
        return weighted_log_likelihoods(self.model.mixture, intervals, self._nodes(intervals))

    def _afford(self, rows: Array, scale: Scale, seconds_each: float, overhead: float = 0) -> None:
        seconds_each += scales.conversion_seconds(self.model, scale)
        check_batch_cost(len(rows), seconds_each, self.seconds, overhead)
