"""Conditioning of normal distributions, which the elliptical and Gaussian-mixture distributions share."""

from dataclasses import dataclass

import numpy as np

from models.copula.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Normals:
    """K normals given some columns, for n rows. A fixed column keeps its place, with no variance left."""

    means: Array  # (K, p, n)
    covariances: Array  # (K, p, p)

    def given(self, column: int, x: Array) -> "Normals":
        """Condition on column j = `column` having the values x (n,).

        The means become m + S_j (x - m_j) / S_jj and the covariances S - S_j S_j' / S_jj.
        """
        shared = self.covariances[:, :, column, None]
        slopes = shared / self.covariances[:, column, column, None, None]
        return Normals(
            self.means + slopes * (x - self.means[:, column, None]), self.covariances - slopes * shared.mT
        )

    def take(self, rows: Indices) -> "Normals":
        """The distributions of the selected rows."""
        return Normals(self.means[:, :, rows], self.covariances)

    def standardised(self, columns: Indices, x: Array) -> Array:
        """The values x (m, n) of these columns, standardised under each normal: (K, m, n)."""
        return (x - self.means[:, columns]) / np.sqrt(self.covariances[:, columns, columns, None])

    def of_columns(self, columns: Indices) -> tuple[Array, Array]:
        """Means (K, m) and covariances (K, m, m), for n = 1."""
        return self.means[:, columns, 0], self.covariances[:, columns[:, None], columns]

    def residual(self, column: int, x: Array) -> tuple[Array, Array]:
        """One column's x (n,) standardised, (K, n), and the log of its sd, (K, 1)."""
        sd = np.sqrt(self.covariances[:, column, column, None])
        return (x - self.means[:, column]) / sd, np.log(sd)
