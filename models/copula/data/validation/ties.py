"""What a fit makes of each column's repeated values, and the warnings that say so."""

from collections.abc import Iterator

import numpy as np

from models.copula.data.observations import Observations
from models.copula.margins.composite import Support
from models.copula.margins.fitting.atoms import find_support, is_heavily_tied, is_of_counts
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.options import FitOptions
from models.copula.wording import listed


def support_for(name: str, frequencies: FrequencyTable, options: FitOptions) -> Support:
    discrete = name in (options.discrete or [])
    # Residuals tie only by accident, while a volatility stands still.
    automatic = options.ties == "auto" and options.filter == "none"
    return find_support(name, options.specification_of(name), frequencies, automatic, discrete)


def described(rows: Observations, options: FitOptions) -> Iterator[str]:
    """Raises InputError for a column that its margin cannot take."""
    with_atoms, rounded, averaged, n_flags = [], [], [], 0
    for j, name in enumerate(rows.columns):
        frequencies = rows.frequency_table(j)
        on = support_for(name, frequencies, options)
        n_flags += len(on.atoms) == len(frequencies.values) == 2
        if name in (options.discrete or []) or is_of_counts(options.margin_of(name)):
            continue
        if len(on.atoms) or on.whole:
            with_atoms.append(f"{name!r} ({_atoms(frequencies, on)})")
        if on.rounding:
            rounded.append(f"{name!r} (to {on.rounding:g})")
        elif not (len(on.atoms) or on.whole) and is_heavily_tied(frequencies.counts):
            averaged.append(repr(name))
    if with_atoms:
        yield (
            f"There are heavy ties in {listed(with_atoms)}. These values are atoms: their rows count as "
            "intervals, and samples repeat them exactly. To treat them as continuous, set ties to 'average'."
        )
    if rounded:
        yield (
            f"The values of {listed(rounded)} are rounded. The fit allows for that, and samples are not "
            "rounded; if they should be, name the columns in discrete."
        )
    if averaged:
        remedy = "name the columns in discrete" if options.ties == "auto" else "set ties to 'auto'"
        yield (
            f"There are heavy ties in {listed(averaged)}. A copula density assumes continuous data; tied "
            f"values share their average rank, which can bias the fit. To count them as intervals, {remedy}."
        )
    if n_flags == len(rows.columns) == 2:
        yield (
            f"Columns {rows.columns[0]!r} and {rows.columns[1]!r} have two values each, which every family "
            "fits equally well. Trust answers in the data's units, and not the family, tau or the tails."
        )


def _atoms(frequencies: FrequencyTable, on: Support) -> str:
    is_atom = np.isin(frequencies.values, on.atoms)
    share = f"{100 * frequencies.counts[is_atom].sum() / frequencies.n:.3g}% of rows"
    if is_atom.all():
        return f"all {len(on.atoms)} values"
    atoms = ", ".join(f"{x:g}" for x in on.atoms) if len(on.atoms) <= 3 else f"{len(on.atoms)} values"
    return "; ".join([f"{atoms} in {share}"] * bool(len(on.atoms)) + ["whole numbers"] * on.whole)
