"""Intervals on far quantiles of extreme-value margins, from the likelihood in place of resampling.

No resample holds a value beyond the largest one seen, so a record that happens to lack a large event gives
replicates that all lack one. Their percentile interval then falls short of the 100-year level several times
as often as it should. A posterior follows the likelihood, which allows for that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.copula.arrays import Array, Json
from models.copula.margins import Margin, margin_from_document
from models.copula.margins.composite import distribution_of, support_of
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.likelihood import mean_log_likelihood_of

# With more values, resampling is as good.
_MOST_VALUES = 2000
# The prior falls as exp(-2 shape), which is about the slope of Jeffreys' prior near a shape of 0.
_PRIOR_SLOPE = 2.0
_THINNING, _BURN_IN, _FEWEST_DRAWS = 15, 300, 200


def is_needed(spec: MarginSpecification, frequencies: FrequencyTable, is_of_events: bool) -> bool:
    """Whether the margin's tail is estimated by likelihood from few values.

    A GEV counts only in a model of events, so that other stored models keep their intervals.
    """
    has_a_tail = spec.family == "generalized_pareto" or (spec.family == "gev" and is_of_events)
    return (
        has_a_tail and "shape" in spec.free and not spec.uses_moments and frequencies.is_within(_MOST_VALUES)
    )


def redrawn(
    margin: Margin,
    spec: MarginSpecification,
    frequencies: FrequencyTable,
    replicates: Sequence[Json],
    rng: np.random.Generator,
) -> list[Json]:
    """The replicates' documents of this margin, with parameters from the posterior.

    The draws are put in the order of the replicates' own far quantiles, so that their errors stay correlated
    with those of the other margins and of the copula.
    """
    if any(each["family"] != margin.family for each in replicates):
        return list(replicates)
    n = max(len(replicates), _FEWEST_DRAWS)
    chain = _chain(margin, [name for name in spec.free if name != "threshold"], frequencies, n, rng)
    far = np.array([1 - 1 / (frequencies.n + 1)])
    chain.sort(key=lambda drawn: drawn.quantile(far)[0])
    own = [distribution_of(margin_from_document(each)).quantile(far)[0] for each in replicates]
    places = (np.argsort(np.argsort(own)) + 1) * (n + 1) / (len(own) + 1) - 1
    return [each | chain[round(place)].parameters() for each, place in zip(replicates, places, strict=True)]


def _chain(
    margin: Margin, free: list[str], frequencies: FrequencyTable, n: int, rng: np.random.Generator
) -> list[Margin]:
    """n draws by random-walk Metropolis, under a prior that is flat in loc and log scale."""
    fitted, on = distribution_of(margin), support_of(margin)
    rest = replace(frequencies, counts=frequencies.counts * ~np.isin(frequencies.values, on.atoms))
    rest = rest.take(rest.totals > 0)
    of_data, given = mean_log_likelihood_of(fitted, replace(on, atoms=np.empty(0)), rest), fitted.parameters()
    cut = max(on.limits[0] - given.get("threshold", np.inf), 0)
    lowest, highest = fitted.fitted_ranges["shape"]

    def distribution_at(x: Array) -> Margin:
        moves = dict(zip(free, x.tolist(), strict=True))
        moved = {
            "scale": given["scale"] * float(np.exp(moves.get("scale", 0))),
            "shape": given["shape"] + moves["shape"],
        }
        if "loc" in moves:
            moved["loc"] = given["loc"] + given["scale"] * moves["loc"]
        return type(fitted)(**given | moved)

    def log_posterior(x: Array) -> float:
        if not lowest <= (shape := given["shape"] + x[free.index("shape")]) <= highest:
            return -np.inf
        distribution = distribution_at(x)
        # Above a truncation, the scale is that of the excesses over it, and the prior is flat in its log.
        growth = max(1 + shape * cut / vars(distribution)["scale"], 1e-9)
        return float(np.fmax(rest.n * of_data(distribution), -1e300) - _PRIOR_SLOPE * shape - np.log(growth))

    def walk(x: Array, root: Array, steps: int) -> Array:
        path, here = np.empty((steps, len(x))), log_posterior(x)
        moves, bars = rng.standard_normal(path.shape) @ root.T, np.log(rng.random(steps))
        for k in range(steps):
            if (there := log_posterior(x + moves[k])) - here > bars[k]:
                x, here = x + moves[k], there
            path[k] = x
        return path

    with np.errstate(all="ignore"):
        usual = np.eye(len(free)) / rest.n
        trial = walk(np.zeros(len(free)), np.sqrt(usual), _BURN_IN)
        # The proposal that mixes best on a normal posterior has 2.4^2 / d times its covariance.
        root = np.linalg.cholesky(2.4**2 / len(free) * (np.cov(trial.T) + usual / 20))
        return [distribution_at(x) for x in walk(trial[-1], root, n * _THINNING)[::_THINNING]]
