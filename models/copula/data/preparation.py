"""From a table to the rows that a fit sees: selected, checked and filtered."""

from dataclasses import replace

from models.copula.data.events.fitted import with_threshold
from models.copula.data.observations import Observations
from models.copula.data.row_selection import select_rows
from models.copula.data.series import filtering
from models.copula.data.source.table import Table
from models.copula.data.validation import checks, clustering, lead_lag, moving_dependence, serial
from models.copula.diagnostics import Code, consolidated
from models.copula.errors import InputError
from models.copula.options import FitOptions


def prepare(table: Table, options: FitOptions) -> Observations:
    """The rows of a fit. Raises InputError for everything that is bound to fail."""
    rows = _before_filter(table, options)
    options = as_the_rows_ask(options, rows)
    if options.is_filtered:
        family = filtering.family_for(options)
        rows = filtering.filtered(rows, family, options.ar_order).with_enough_values(options.gaps)
        checks.require_enough_rows(rows, options)
        checks.require_a_density(rows, options)
    of_time = [*lead_lag.found_in(rows, options), *serial.found_in(rows, options)]
    if options.filter == "none":
        of_time += clustering.found_in(rows, options)
    if options.dynamics == "none":
        of_time += moving_dependence.found_in(rows, options)
    return replace(rows, warnings=tuple(consolidated([*rows.warnings, *of_time])))


def screen(table: Table, options: FitOptions) -> Observations:
    """Check a request as `prepare` does, but fit the slow filters only if a margin might refuse residuals."""
    asked = options.margins.values() if isinstance(options.margins, dict) else [options.margins]
    is_particular = any(isinstance(margin, dict) or margin == "pareto_tails" for margin in asked)
    is_quick = options.filter == "none"
    return prepare(table, options) if is_particular or is_quick else _before_filter(table, options)


def as_the_rows_ask(options: FitOptions, rows: Observations) -> FitOptions:
    """The options, with what the table adds: its flags of censoring, and the threshold of its events."""
    return with_threshold(replace(options, censored=rows.censored or options.censored), rows)


def _before_filter(table: Table, options: FitOptions) -> Observations:
    rows = select_rows(table, options)
    options = as_the_rows_ask(options, rows)
    for name in [*(options.margins if isinstance(options.margins, dict) else []), *(options.discrete or [])]:
        table.column(name)
    for warning in rows.warnings:
        if warning.code == Code.MIXED_FREQUENCY and options.gaps == "use":
            raise InputError(warning.message, columns=list(warning.columns), **warning.facts)
    checks.require_enough_rows(rows, options)
    # With a filter, the margins that were asked for are the residuals'.
    checks.require_a_density(rows, replace(options, margins="empirical") if options.is_filtered else options)
    if options.dynamics != "none":
        moving_dependence.require_a_series(rows, options)
    of_filter = filtering.check(rows, filtering.family_for(options)) if options.is_filtered else []
    return replace(
        rows, warnings=tuple(consolidated([*rows.warnings, *checks.misleading(rows, options), *of_filter]))
    )
