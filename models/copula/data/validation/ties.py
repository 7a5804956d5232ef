"""What a fit makes of each column's repeated values, and the warnings that say so."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from models.copula.data.observations import Observations
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.margins.composite import Support
from models.copula.margins.fitting.atoms import find_support, is_heavily_tied, is_of_counts
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.options import FitOptions
from models.copula.wording import listed, named


def support_for(name: str, frequencies: FrequencyTable, options: FitOptions) -> Support:
    """A column's atoms, rounding and limits, from its values and the options."""
    discrete = name in (options.discrete or [])
    # Residuals tie only by accident, when the volatility is constant for a while.
    automatic = options.ties == "auto" and not options.is_filtered
    return find_support(name, options.specification_of(name), frequencies, automatic, discrete)


def described(rows: Observations, options: FitOptions) -> Iterator[Diagnostic]:
    """Diagnostics on how ties are treated. Raises InputError for a column that its margin cannot take."""
    tables = {name: rows.frequency_table(j) for j, name in enumerate(rows.columns)}
    supports = {name: support_for(name, frequencies, options) for name, frequencies in tables.items()}
    declared = {
        name for name in tables if name in (options.discrete or []) or is_of_counts(options.margin_of(name))
    }
    found = {name: on for name, on in supports.items() if name not in declared}
    if with_atoms := [name for name, on in found.items() if on.has_atoms]:
        atoms = listed(f"{name!r} ({_atoms(tables[name], found[name])})" for name in with_atoms)
        yield Diagnostic(
            Code.ATOMS,
            f"There are heavy ties in {atoms}. These values are treated as atoms (point masses): the "
            "likelihood takes each as an interval on the copula scale, and samples repeat them exactly.",
            with_atoms,
            share={name: _share_of_atoms(tables[name], found[name]) for name in with_atoms},
        )
    if steps := {name: on.rounding for name, on in found.items() if on.rounding}:
        rounded = listed(f"{name!r} (to {step:g})" for name, step in steps.items())
        message = (
            f"The values of {rounded} are rounded. The fit assumes rounding to the nearest step, so shift "
            "them by half a step if they were always rounded up or always down. Samples are not rounded."
        )
        yield Diagnostic(Code.ROUNDED, message + _for_repeats(steps, tables, options), steps, step=steps)
    continuous = [name for name, on in found.items() if not (on.has_atoms or on.rounding)]
    yield from _mid_ranks(
        {name: tables[name] for name in continuous if is_heavily_tied(tables[name].counts)}, options
    )
    if len(tables) == 2 and all(
        len(supports[name].atoms) == len(tables[name].values) == 2 for name in tables
    ):
        yield Diagnostic(
            Code.BINARY_COLUMNS,
            f"Columns {rows.columns[0]!r} and {rows.columns[1]!r} have two values each, which every family "
            "fits equally well. Trust answers in the data's units, but not the choice of family, Kendall's "
            "tau or the tail dependence.",
            rows.columns,
        )


def _mid_ranks(tied: dict[str, FrequencyTable], options: FitOptions) -> Iterator[Diagnostic]:
    """Ties that share their average rank: a warning where the default would have made intervals of them."""
    automatic = replace(options, ties="auto")
    supports = {name: _support_if_any(name, frequencies, automatic) for name, frequencies in tied.items()}
    if heavy := [name for name, on in supports.items() if on and (on.has_atoms or on.rounding)]:
        yield Diagnostic(
            Code.HEAVY_TIES,
            f"There are heavy ties in {named(heavy)}. A copula density assumes continuous data; tied values "
            "share their average rank, which can bias the fit. To treat them as atoms (point masses), set "
            "ties to 'auto'.",
            heavy,
        )
    # Ties that the margin refuses to take as atoms are heavy too.
    if refused := [name for name, on in supports.items() if on is None]:
        yield Diagnostic(
            Code.HEAVY_TIES,
            f"There are heavy ties in {named(refused)}, which share their average rank. That can bias the "
            "fit; use the margin 'empirical' there, and set ties to 'auto'.",
            refused,
        )
    if light := [name for name in tied if name not in (*heavy, *refused)]:
        message = (
            f"Values repeat in {named(light)}, as rounded ones do. Tied values share their average rank."
        )
        yield Diagnostic(Code.MID_RANKS, message + _for_repeats(light, tied, options), light)


def _support_if_any(name: str, frequencies: FrequencyTable, options: FitOptions) -> Support | None:
    try:
        return support_for(name, frequencies, options)
    except InputError:
        return None


def _for_repeats(names: Collection[str], tables: dict[str, FrequencyTable], options: FitOptions) -> str:
    """A further sentence, if the columns' margins would take them as discrete."""
    if options.has_state:
        return ""
    discrete = replace(options, discrete=list(names))
    if all(_support_if_any(name, tables[name], discrete) for name in names):
        return " For samples that repeat the recorded values, name the columns in discrete."
    return ""


def _share_of_atoms(frequencies: FrequencyTable, on: Support) -> float:
    return float(frequencies.counts[np.isin(frequencies.values, on.atoms)].sum() / frequencies.n)


def _atoms(frequencies: FrequencyTable, on: Support) -> str:
    if np.isin(frequencies.values, on.atoms).all():
        return f"all {len(on.atoms)} values"
    parts = []
    if len(on.atoms):
        atoms = ", ".join(f"{x:g}" for x in on.atoms) if len(on.atoms) <= 3 else f"{len(on.atoms)} values"
        parts.append(f"{atoms} in {100 * _share_of_atoms(frequencies, on):.3g}% of rows")
    if on.whole:
        parts.append("whole numbers")
    return "; ".join(parts)
