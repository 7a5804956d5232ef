"""The nearest correlation matrix in the Frobenius norm (Higham's problem)."""

import numpy as np
from scipy import optimize

from models.copula.arrays import Array
from models.copula.families.elliptical.copula import EIGENVALUE_FLOOR


def nearest_correlation(matrix: Array) -> Array:
    """For a symmetric matrix G (p, p): the nearest with a unit diagonal and no eigenvalue below the floor.

    Without a floor it is (G + diag y)+, where + drops the negative eigenvalues and y minimises the smooth
    dual |(G + diag y)+|^2 / 2 - sum y. That takes far fewer decompositions than alternating projections do.
    """
    identity = np.eye(len(matrix))
    # X has this floor exactly if (X - floor I) / (1 - floor) is a correlation matrix.
    target = (matrix - EIGENVALUE_FLOOR * identity) / (1 - EIGENVALUE_FLOOR)

    def root(y: Array) -> Array:
        sizes, directions = np.linalg.eigh(target + np.diag(y))
        return directions * np.sqrt(np.maximum(sizes, 0))

    def dual(y: Array) -> tuple[float, Array]:
        squares = root(y) ** 2
        return float((squares.sum(axis=0) ** 2).sum() / 2 - y.sum()), squares.sum(axis=1) - 1

    options = {"gtol": 1e-8, "ftol": 1e-15, "maxfun": 200}
    found = root(
        optimize.minimize(dual, np.zeros(len(matrix)), jac=True, method="L-BFGS-B", options=options).x
    )
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    return np.where(identity, 1.0, (1 - EIGENVALUE_FLOOR) * (found @ found.T))
