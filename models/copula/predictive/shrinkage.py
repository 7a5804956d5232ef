"""A t copula that keeps every direction of the data, each with the variance that unseen rows show.

A factor model is the yardstick. In its columns' own deviations, the directions are the eigenvectors of the
rows' scatter. Their eigenvalues are too spread out, so each is replaced by the scatter of rows that were
left out in finding it, smoothed to fall with its rank.
"""

import numpy as np
from scipy import optimize

from models.copula.families.student import Student
from models.copula.numerics import student_t
from models.copula.numerics.factors import Factors
from models.copula.numerics.primitives import column_dots
from models.copula.solvers.sample import Sample

_FOLDS = 10
# It bounds the document. The weaker directions share one variance.
_MOST_LOADINGS = 100_000


def shrunk(reference: Student, sample: Sample, rng: np.random.Generator) -> Student:
    assert reference.factors is not None
    p, df, root = sample.dimension, reference.df, np.sqrt(reference.factors.uniqueness)[:, None]
    x = student_t.quantile(df, sample.points)
    white = reference.whiten(x)
    x = x * np.sqrt(sample.counts * (df + p) / (df + column_dots(white, white))) / root
    scatter, folds, variances = x @ x.T, rng.permutation(len(sample)) % _FOLDS, np.zeros(p)
    for fold in range(_FOLDS):
        unseen = x[:, folds == fold]
        variances += ((np.linalg.eigh(scatter - unseen @ unseen.T)[1].T @ unseen) ** 2).sum(axis=1)
    variances = optimize.isotonic_regression(variances / sample.n).x
    k = min(p - 1, _MOST_LOADINGS // p)
    rest = variances[:-k].mean()
    free = np.linalg.eigh(scatter)[1][:, -k:] * np.sqrt(variances[-k:] / rest - 1 + 1e-12)
    return reference.with_factors(
        Factors.at(free[:, variances[-k:] >= min(1.001 * rest, variances[-1])]).principal()
    )
