"""How a generalised Pareto fit to the peaks moves with the threshold."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import special

from models.copula.arrays import Array, Json
from models.copula.data.events.exceedances import ClusterCounts, Clusters
from models.copula.errors import InputError
from models.copula.margins.composite import distribution_of
from models.copula.margins.fitting.atoms import find_support
from models.copula.margins.fitting.estimation import estimate
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable

PERIOD = 100
_FEWEST, _MOST = 15, 20_000
# The numbers of events that are tried, over the number that was chosen.
_RATIOS = np.geomspace(1 / 4, 4, 13)


def sensitivity(chosen: Clusters, counts: ClusterCounts, separation: float, sign: int) -> Iterator[Json]:
    """The fits at thresholds around the chosen one. `sign` is -1 if the record's values are negated."""
    record, wanted = chosen.record, _RATIOS * len(chosen.starts)
    others = (counts.threshold_for(n) for n in wanted[(np.abs(_RATIOS - 1) > 0.01) & (wanted <= _MOST)])
    for threshold in sorted({chosen.threshold, *others}, key=lambda x: sign * x):
        clusters = Clusters.of(record, threshold, separation)
        rate = len(clusters.starts) / record.years
        peaks = record.values[clusters.peaks]
        if _FEWEST <= len(peaks) <= _MOST and rate * PERIOD > 2 and np.ptp(peaks) > 0:
            with suppress(ArithmeticError, InputError):
                found = _fitted(peaks, threshold, rate)
                if np.isfinite(list(found.values())).all():
                    yield found | {"threshold": sign * threshold, "level": sign * found["level"]}


def _fitted(peaks: Array, threshold: float, rate: float) -> Json:
    """The standard errors are asymptotic, by the delta method, and the level's includes that of the rate.

    For n peaks, n times the covariance of (log scale, shape) is (1 + shape) [[2, -1], [-1, 1 + shape]]. That
    holds above a shape of -1/2.
    """
    n, frequencies = len(peaks), FrequencyTable.of(peaks, np.ones(len(peaks)))
    spec = MarginSpecification("generalized_pareto", held={"threshold": threshold})
    margin = estimate(spec, find_support("", spec, frequencies, True, False), frequencies)[0]
    scale, shape = (distribution_of(margin).parameters()[name] for name in ("scale", "shape"))
    hazard, regular = np.log(rate * PERIOD), 1 + max(shape, -0.5)
    lower, excess, upper = scale * hazard * special.exprel((shape + np.array([-1e-5, 0, 1e-5])) * hazard)
    gradient = np.array([excess, (upper - lower) / 2e-5])
    variance = regular * gradient @ [[2, -1], [-1, regular]] @ gradient + (scale + shape * excess) ** 2
    return {
        "threshold": threshold,
        "events_per_year": rate,
        "shape": shape,
        "shape_se": regular / n**0.5,
        "level": float(margin.quantile(np.array([1 - 1 / (rate * PERIOD)]))[0]),
        "level_se": float(np.sqrt(variance / n)),
    }
