"""A benchmark for the parametric families: small Gaussian mixtures, scored by cross-validation."""

from collections.abc import Iterator

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Code, Diagnostic
from models.copula.numerics.primitives import log_sum_exp
from models.copula.selection.search import Candidate, Search
from models.copula.solvers.gaussian_mixture_em import fit_gaussian_mixture
from models.copula.solvers.sample import Sample

_FOLDS, _PART_COUNTS, _TOLERANCE = 4, (3, 6), 3e-3
_FEWEST_ROWS, _MOST_ROWS = 150, 2500
_MOST_COLUMNS = 15
# While the benchmark's lead is in this range, another round of fits is averaged in.
_UNCLEAR = (-0.05, 0.1)


def benchmark_log_density(search: Search, rival: Candidate) -> float:
    """The benchmark's mean held-out log-density, or minus infinity if it does not apply to this sample."""
    sample, rng = search.sample, np.random.default_rng(search.options.seed)
    if len(sample) < _FEWEST_ROWS or sample.dimension > _MOST_COLUMNS:
        return -np.inf
    # A few rows with intervals get the rival's likelihood on both sides of the comparison.
    whole, others = sample, 0.0
    if sample.intervals is not None:
        has_intervals = sample.intervals.is_interval.sum(axis=0) > 0
        if sample.counts @ has_intervals > sample.n / 4 or np.count_nonzero(~has_intervals) < _FEWEST_ROWS:
            return -np.inf
        others = (sample.counts * has_intervals) @ sample.log_likelihood(rival.mixture)
        sample = sample.take(np.flatnonzero(~has_intervals))
    scores, rounds = sample.points.normal_scores, []
    # A part could collapse onto a much-repeated value.
    if any(np.unique(column, return_counts=True)[1].max() > len(column) / 8 for column in scores):
        return -np.inf
    for _ in range(min(sample.dimension - 1, 4)):
        rounds.append(_held_out(sample, scores, rng))
        averaged = log_sum_exp(np.vstack(rounds)) - np.log(len(rounds) * len(_PART_COUNTS))
        value = float((sample.counts @ averaged + others) / whole.n)
        if not _UNCLEAR[0] < value - search.unseen(rival) < _UNCLEAR[1]:
            break
    return value


def _held_out(sample: Sample, scores: Array, rng: np.random.Generator) -> Array:
    folds = rng.permutation(len(sample)) % _FOLDS
    values = np.empty((len(_PART_COUNTS), len(sample)))
    for fold in range(_FOLDS):
        seen = np.repeat(scores, sample.thinned_counts(_MOST_ROWS, rng) * (folds != fold), axis=1)
        for k, n_parts in enumerate(_PART_COUNTS):
            mixture = fit_gaussian_mixture(seen if seen.size else scores, n_parts, rng, tolerance=_TOLERANCE)
            # Its margins are nearly standard normal, so they need not be inverted.
            values[k, folds == fold] = mixture.log_density_at_latent(scores[:, folds == fold])
    return values


def poor_fit(search: Search, best: Candidate) -> Iterator[Diagnostic]:
    """A warning if the benchmark model is clearly ahead of the best candidate."""
    if (lead := search.benchmark_log_density - search.unseen(best)) > 0.03 + 0.5 / np.sqrt(
        len(search.sample)
    ):
        early = ", so the search stopped early" if search.is_outclassed(best) else ""
        yield Diagnostic(
            Code.POOR_FIT,
            "The columns depend on each other in ways that these families cannot follow: on held-out rows, a "
            f"quick flexible model is ahead by {lead:.2f} in log-density for each row{early}. For densities, "
            "samples and probabilities, use selection 'predictive', which is likely to gain that much or "
            "more, but has no bootstrap.",
            lead=lead,
        )
