"""Points inside the intervals of rows, drawn by sequential conditioning as in the GHK simulator.

The normal scores are given a multivariate t distribution. Each hidden column is drawn from its conditional t
distribution given the row's points and the columns drawn before it, truncated to its interval. The draws'
density is known, so they serve as an importance proposal for any copula.
"""

import numpy as np

from models.copula.arrays import Array, Indices
from models.copula.families.elliptical.likelihood import by_shape
from models.copula.numerics import student_t
from models.copula.numerics.integration.nodes import Nodes
from models.copula.numerics.integration.smooth_boxes import truncated_normal
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.normal_mixture import LOG_ROOT_TWO_PI
from models.copula.numerics.primitives import column_dots
from models.copula.numerics.standard_distributions import standard_distribution

# The normal score of the nearest that a double gets to 1.
_LARGEST_SCORE = 8.2
# Heavier tails than most targets have, so that the importance weights stay bounded.
_DF = 5.0


def drawn_scores(
    intervals: Intervals, correlation: Array, sizes: Indices, rng: np.random.Generator
) -> tuple[Array, Array]:
    """sizes[i] draws for row i of (p, n), one row after another.

    Returns their normal scores (p, total), and the log-densities (total,) with which they were drawn, on the
    uniform scale.
    """
    sides = np.clip(
        [intervals.lower.normal_scores, intervals.upper.normal_scores], -_LARGEST_SCORE, _LARGEST_SCORE
    )
    precision, starts = np.linalg.inv(correlation), np.cumsum(sizes) - sizes
    scores, log_densities = np.repeat(sides[0], sizes, axis=1), np.zeros(sizes.sum())
    for rows, patterns, pattern_of, _ in by_shape(intervals):
        nodes = Nodes.stratified(sizes[rows], rng.random((len(patterns.T), len(rows))))
        hidden, each = patterns[pattern_of].T, np.arange(len(rows))
        covariance = np.linalg.inv(precision[patterns[:, :, None], patterns[:, None, :]])
        x = sides[0][:, rows]
        x[hidden, each] = 0
        x[hidden, each] = means = -np.matvec(covariance[pattern_of], (precision @ x)[hidden, each].T).T
        factor = np.moveaxis(np.linalg.cholesky(covariance), 0, 2)[:, :, pattern_of]
        places = (starts[rows] - nodes.starts).repeat(nodes.sizes) + np.arange(len(nodes.weights))
        e, spread = np.empty_like(nodes.points), nodes.spread(_DF + column_dots(x, precision @ x))
        for k, columns in enumerate(hidden):
            df = _DF + len(x) - len(hidden) + k
            distribution, ends = standard_distribution(df), nodes.spread(sides[:, columns, rows])
            centre = nodes.spread(means[k]) + column_dots(nodes.spread(factor[k, :k]), e[:k])
            radius = np.sqrt(spread / df)
            scale = radius * nodes.spread(factor[k, k])
            low, high = distribution.score((ends - centre) / scale)
            mass, score = truncated_normal(low, high, nodes.points[k])
            t = distribution.at_score(score)
            z = scores[columns.repeat(nodes.sizes), places] = np.clip(centre + scale * t, *ends)
            log_densities[places] += (
                student_t.log_density(df, t) + z * z / 2 + LOG_ROOT_TWO_PI - np.log(mass * scale)
            )
            e[k] = radius * t
            spread += e[k] ** 2
    return scores, log_densities
