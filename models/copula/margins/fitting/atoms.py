"""Finding a column's atoms, and the step to which it was rounded."""

from dataclasses import replace

import numpy as np
from scipy import special

from models.copula.arrays import Array, Mask
from models.copula.errors import InputError
from models.copula.margins import MARGINS
from models.copula.margins.composite import MAX_ATOMS, Support
from models.copula.margins.distributions.counts import LARGEST_COUNT, Count
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable

# An atom needs this many rows and this share of them: smaller ties arise from rounding in ordinary data.
_ATOM_ROWS, _ATOM_SHARE = 5, 0.05
_FURTHER_SHARE = 0.005
_EDGE_ROWS, _EDGE_CHANCE = 3, 0.01
_MOST_LISTED = 2000


def find_support(
    name: str, spec: MarginSpecification, frequencies: FrequencyTable, automatic: bool, discrete: bool
) -> Support:
    """The atoms, limits and rounding of a column. Raises InputError if the requested margin cannot fit it."""
    on = _of_data(name, spec, frequencies, automatic, discrete)
    if np.isinf([spec.lower, spec.upper]).all():
        return on
    # A continuous distribution would put a value on its limit at 0 or 1, so that value becomes an atom.
    at_limits = np.isin(frequencies.values, [spec.lower, spec.upper]) & (frequencies.counts > 0)
    at_limits &= frequencies.values != spec.held.get("threshold")
    atoms = np.union1d(on.atoms, frequencies.values[at_limits & (automatic and not on.whole)])
    return replace(on, atoms=atoms, lower=max(on.lower, spec.lower), upper=min(on.upper, spec.upper))


def is_of_counts(family: str) -> bool:
    """Whether the family is a distribution on 0, 1, 2, ..."""
    return family in MARGINS and issubclass(MARGINS[family], Count)


def are_counts(frequencies: FrequencyTable) -> bool:
    return _is_whole(frequencies.values) and bool(
        frequencies.values[0] >= 0 and frequencies.values[-1] <= LARGEST_COUNT
    )


def _of_data(
    name: str, spec: MarginSpecification, frequencies: FrequencyTable, automatic: bool, discrete: bool
) -> Support:
    family, threshold = spec.family, spec.held.get("threshold")
    if is_of_counts(family):
        return Support(whole=True)
    seen = frequencies.take(frequencies.counts > 0)
    if family in ("uniform", "beta") and discrete:
        raise InputError(
            f"Column {name!r} is discrete, which a {family} margin is not; choose another margin."
        )
    if family == "uniform" or not (automatic or discrete):
        return Support()
    if family == "beta":
        # It has no density at its ends, so values there are atoms, as with full and no recovery.
        return Support(np.intersect1d(seen.values, [spec.held["lower"], spec.held["upper"]]))
    edges = _edge_atoms(seen, frequencies)
    if family in ("empirical", "auto"):
        return _of_ranks(name, seen, frequencies, edges, discrete)
    # The density of excesses is highest at the threshold, so ties there are no sign of an atom.
    edges[0] = threshold is None and (edges[0] or seen.values[0] == MARGINS[family].support[0])
    if edges[0] and frequencies.side < 0:
        raise InputError(
            f"Column {name!r} has both an atom at {seen.values[0]:g} and values censored on the left, which "
            f"a {family} margin cannot tell apart; flag the atom's rows as censored at the detection limit "
            "too."
        )
    if np.count_nonzero(~edges) < 2:
        raise InputError(
            f"Column {name!r} has too few different values for a {family} margin; use 'empirical' for it."
        )
    if not discrete:
        on = _beside(seen.values, edges, edges, whole=False)
        if not MARGINS[family].is_parametric or seen.values[0] == threshold:
            return on
        return _above(threshold, seen.values[0], _rounded(on, seen.take(~edges), frequencies.side, family))
    if not _is_whole(frequencies.values):
        raise InputError(
            f"Column {name!r} is discrete, but not of whole numbers, so a {family} margin cannot be "
            "discretised for it; use 'empirical' for it, or scale it to whole numbers."
        )
    return _above(threshold, seen.values[0], _beside(seen.values, edges, edges, whole=True))


def _above(threshold: float | None, first: float, on: Support) -> Support:
    """Without the values just above a threshold that were rounded down to it, and so did not exceed it."""
    step = on.rounding or float(on.whole)
    if threshold is None or not 0.51 * step < first - threshold < 1.01 * step:
        return on
    return replace(on, lower=float(first - on.rounding / 2))


def _rounded(on: Support, rest: FrequencyTable, side: int, family: str) -> Support:
    """The support with the step to which the values beside its atoms were rounded, if they were."""
    step, (first, last) = rounding_step(rest), rest.values[[0, -1]]
    # The first value would stand for everything below it, as the censored ones do.
    if not step or (side < 0 and first < MARGINS[family].support[0] + 1.25 * step):
        return on
    # An atom on the grid also holds what was rounded to it.
    lower = on.lower + step / 2 if abs((first - on.lower) / step - 1) < 0.01 else on.lower
    upper = on.upper - step / 2 if abs((on.upper - last) / step - 1) < 0.01 else on.upper
    return replace(on, lower=float(lower), upper=float(upper), rounding=step)


def is_heavily_tied(counts: Array) -> bool:
    """Whether two different rows drawn at random are tied more than about once in 200."""
    shares = counts / counts.sum()
    return bool(shares @ shares - 1 / counts.sum() > 0.005)


def _edge_atoms(seen: FrequencyTable, frequencies: FrequencyTable) -> Mask:
    """Marks the smallest or largest value if it is unusually frequent, as a zero, a floor or a cap is."""
    counts, edges = seen.counts, np.zeros(len(seen.counts), dtype=bool)
    stands_out = (counts >= _ATOM_SHARE * frequencies.n) | (counts >= 3 * np.median(counts))
    for edge, neighbour, side in ((0, 1, -1), (-1, -2, 1)):
        if seen.values[edge] == 0:
            edges[edge] = counts[edge] >= 2 and (stands_out[edge] or counts[edge] >= 2 * counts[neighbour])
        elif side != frequencies.side:
            edges[edge] = counts[edge] >= max(_EDGE_ROWS, 1.5 * counts[neighbour]) and stands_out[edge]
            edges[edge] &= _is_no_accident(counts, edge, neighbour)
        # A value is not an endpoint if censored rows lie beyond it.
        edges[edge] &= seen.values[edge] == frequencies.values[edge] and (
            side != frequencies.side or not frequencies.censored[edge]
        )
    return edges


def _is_no_accident(counts: Array, edge: int, neighbour: int) -> bool:
    """Whether an edge has more rows than rounding, or the weights, give to other values by chance."""
    others = np.delete(counts, [0, -1])
    if not len(others) or counts[edge] > np.quantile(others, 0.995, method="higher"):
        return True
    # The chance of so uneven a split, if the edge were as likely as its neighbour.
    return bool(special.betainc(counts[edge], counts[neighbour] + 1, 0.5) < _EDGE_CHANCE)


def _of_ranks(
    name: str, seen: FrequencyTable, frequencies: FrequencyTable, edges: Mask, discrete: bool
) -> Support:
    values, counts, n = seen.values, seen.counts, frequencies.n
    atoms = edges | (counts >= max(_ATOM_ROWS, _ATOM_SHARE * n))
    is_coarse = bool((atoms & ~edges).any())
    if is_coarse:  # on a coarse grid, the less common values are atoms too
        atoms |= counts >= max(_ATOM_ROWS, _FURTHER_SHARE * n)
    whole = _is_whole(frequencies.values)
    is_dense = bool(np.ptp(values) < n / 2 and counts.max() >= max(_EDGE_ROWS, n / 100))
    whole &= discrete or is_dense or bool(atoms.any())
    # Amounts in whole units mostly occur once, so the values that were not seen need a probability too.
    is_sparse = np.count_nonzero(counts <= 1) > max(20, len(counts) / 2) or len(counts) > _MOST_LISTED
    if discrete and not whole and len(values) > MAX_ATOMS:
        raise InputError(
            f"Column {name!r} has {len(values):,} different values, and a discrete one that is not of whole "
            f"numbers may have {MAX_ATOMS:,}; round it, or leave it out of discrete."
        )
    # Ticks of 0.01 are no less discrete than ticks of 1.
    is_on_grid = whole or (is_coarse and rounding_step(seen) > 0)
    is_listed = len(values) <= MAX_ATOMS if discrete else is_on_grid and not is_sparse
    if not (is_listed or (atoms.any() and np.count_nonzero(~atoms) < 2)):
        return _beside(values, atoms, edges, whole)
    if not frequencies.masses[1]:
        return Support(values)
    # What lies beyond every value follows the empirical tail.
    if frequencies.side > 0:
        return Support(values, lower=frequencies.outermost + whole / 2, whole=whole)
    return Support(values, upper=frequencies.outermost - whole / 2, whole=whole)


def _beside(values: Array, atoms: Mask, edges: Mask, whole: bool) -> Support:
    lower = values[0] + whole / 2 if edges[0] else -np.inf
    upper = values[-1] - whole / 2 if edges[-1] else np.inf
    return Support(values[atoms], float(lower), float(upper), whole)


def _is_whole(values: Array) -> bool:
    return bool((values == np.round(values)).all() and np.abs(values).max() < 2**50)


def rounding_step(frequencies: FrequencyTable) -> float:
    """The step of the grid that heavily tied values lie on, or 0."""
    if not is_heavily_tied(frequencies.counts):
        return 0.0
    gaps = np.diff(frequencies.values)
    # Differences of rounded levels are equal only up to rounding error.
    gaps = gaps[gaps > 1e-9 * np.ptp(frequencies.values)]
    if not len(gaps):
        return 0.0
    steps = gaps / gaps.min()
    is_grid = np.abs(steps - np.round(steps)).max() < 0.01 and np.median(steps) < 2.5
    return float(f"{gaps.sum() / np.round(steps).sum():.12g}") if is_grid else 0.0
