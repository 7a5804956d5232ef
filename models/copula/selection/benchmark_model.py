"""A benchmark for the parametric families: small Gaussian mixtures, scored by cross-validation.

Where rows have intervals, the mixtures are fitted to a point drawn inside each row's, and scored on the
intervals by importance sampling. That understates their score, so it raises no false alarm.
"""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array, Mask
from models.copula.conditional.draws import Draws
from models.copula.diagnostics import Code, Diagnostic
from models.copula.mixture import Mixture
from models.copula.numerics.primitives import log_sum_exp
from models.copula.selection.drawn_search import DrawnSearch
from models.copula.selection.search import Candidate, Search
from models.copula.solvers.drawn_sample import DrawPool
from models.copula.solvers.gaussian_mixture_em import fit_gaussian_mixture
from models.copula.solvers.sample import Sample

_FOLDS, _TOLERANCE = 4, 3e-3
_PART_COUNTS, _PART_COUNTS_OF_FEW_ROWS, _FEW_ROWS = (3, 6), (2, 4), 150
FEWEST_ROWS, _MOST_ROWS, _MOST_CHECKED = 20, 2500, 5000
_MOST_COLUMNS, _ROWS_PER_COLUMN = 15, 10
_FEWEST_DRAWS = 3
# While the benchmark's lead is in this range, another round of fits is averaged in.
_UNCLEAR = (-0.05, 0.1)
# On a true model, a held-out likelihood ratio has a mean of about 1, so Markov's inequality bounds its tail.
_FALSE_ALARMS = 0.005


def benchmark_log_density(search: Search, rival: Candidate) -> float:
    """The benchmark's mean held-out log-density, or minus infinity if it does not apply to all columns."""
    sample, rng = search.judged_on, np.random.default_rng(search.options.seed)
    p, n = sample.dimension, sample.effective_counts.sum()
    if p > _MOST_COLUMNS or n < max(FEWEST_ROWS, _ROWS_PER_COLUMN * p) or has_heavy_ties(sample).any():
        return -np.inf
    if isinstance(search, DrawnSearch):
        return held_out(search.pool, rival.mixture, search.unseen(rival), rng)
    if sample.intervals is None:
        return held_out(sample, rival.mixture, search.unseen(rival), rng)
    return rival.solution.log_likelihood / sample.n + lead_over(rival.mixture, sample, rng)


def checkable(sample: Sample, rng: np.random.Generator) -> Sample:
    """The sample, or as many of its rows as a check needs.

    Draws take a row for each copy of a repeated one.
    """
    return (
        sample.thinned(_MOST_CHECKED, rng) if sample.effective_counts.sum() > 1.1 * _MOST_CHECKED else sample
    )


def lead_over(mixture: Mixture, sample: Sample, rng: np.random.Generator) -> float:
    """By how much the benchmark's mean held-out log-density exceeds the mixture's on this sample."""
    some = checkable(sample, rng)
    own = float(some.counts @ some.log_likelihood(mixture) / some.n)
    return held_out(some if some.intervals is None else DrawPool(some, rng), mixture, own, rng) - own


def held_out(rows: Sample | DrawPool, rival: Mixture, to_beat: float, rng: np.random.Generator) -> float:
    """The benchmark's mean held-out log-density. More fits are averaged if that is near `to_beat`."""
    if isinstance(rows, DrawPool):
        sample, draws = rows.sample, rows.picked(rival, max(rows.each, _FEWEST_DRAWS))
        scores = rows.picked(rival, 1).points.normal_scores
    else:
        sample, draws, scores = rows, Draws.at(rows.points), rows.points.normal_scores
    rounds = []
    for _ in range(min(sample.dimension - 1, 4)):
        rounds.append(_cross_validated(sample, scores, draws, rng))
        averaged = log_sum_exp(np.vstack(rounds)) - np.log(len(rounds) * len(rounds[0]))
        value = float(sample.counts @ averaged / sample.n)
        if not _UNCLEAR[0] < value - to_beat < _UNCLEAR[1]:
            break
    return value


def _cross_validated(sample: Sample, scores: Array, draws: Draws, rng: np.random.Generator) -> Array:
    folds = rng.permutation(len(sample)) % _FOLDS
    part_counts = _PART_COUNTS if len(sample) >= _FEW_ROWS else _PART_COUNTS_OF_FEW_ROWS
    values = np.empty((len(part_counts), len(draws.points)))
    for fold in range(_FOLDS):
        seen = np.repeat(scores, sample.thinned_counts(_MOST_ROWS, rng) * (folds != fold), axis=1)
        unseen = (folds == fold).repeat(draws.sizes)
        for k, n_parts in enumerate(part_counts):
            mixture = fit_gaussian_mixture(seen if seen.size else scores, n_parts, rng, tolerance=_TOLERANCE)
            columns = zip(mixture.margins, draws.points.normal_scores[:, unseen], strict=True)
            latent = np.array([margin.rough_quantile(column)[0] for margin, column in columns])
            values[k, unseen] = mixture.log_density_at_latent(latent)
    return np.array([draws.shares(own)[0] for own in values])


def has_heavy_ties(sample: Sample) -> Mask:
    """For each column (p,): whether one point is repeated so often that a part could collapse onto it."""
    is_point = (
        np.ones(sample.points.u.shape, bool) if sample.intervals is None else ~sample.intervals.is_interval
    )
    most = [
        np.unique(u[own], return_counts=True)[1].max(initial=0)
        for u, own in zip(sample.points.u, is_point, strict=True)
    ]
    return np.array(most) > max(len(sample) / 8, 4)


def least_lead(n: float, n_tries: float = 1) -> float:
    """The lead on n rows that is worth a warning, and beyond chance if it is the best of so many tries."""
    return max(0.03 + 0.5 / np.sqrt(n), np.log(n_tries / _FALSE_ALARMS) / n)


def poor_fit(search: Search, best: Candidate) -> Iterator[Diagnostic]:
    """A warning if the benchmark model is clearly ahead of the best candidate."""
    lead = search.benchmark_log_density - search.unseen(best)
    if lead > least_lead(search.sample.effective_counts.sum()):
        early = ", so the search stopped early" if search.is_outclassed(best) and not search.is_wide else ""
        yield Diagnostic(
            Code.POOR_FIT,
            "The columns depend on each other in ways that these families cannot follow: on held-out rows, "
            f"a Gaussian-mixture benchmark has a mean log-density that is higher by {lead:.2f}{early}. For "
            "densities, samples and probabilities, use selection 'predictive', which is likely to gain that "
            "much or more.",
            lead=lead,
        )
