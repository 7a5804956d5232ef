"""A t copula whose correlation matrix has cross-validated eigenvalues (nonlinear shrinkage).

A fitted factor model R is the reference. Each row x of t quantiles gets the weight (df + p) / (df + x' R^-1
x), and each column is divided by the root of its uniqueness. The eigenvectors of the scatter matrix are kept.
Its eigenvalues are too dispersed, so each is replaced by the variance of held-out rows along the eigenvector
found without them, made monotone by isotonic regression.
"""

import numpy as np
from scipy import optimize

from models.copula.families.student import Student
from models.copula.numerics import student_t
from models.copula.numerics.factors import Factors
from models.copula.numerics.primitives import column_dots
from models.copula.solvers.sample import Sample

_FOLDS = 10
# This limits the size of the document. The remaining directions share one variance.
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
