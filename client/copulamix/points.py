"""A model's rows: samples, and its answers at given points."""

from typing import Any, Literal, Unpack

import numpy as np

from copulamix import bulk
from copulamix.containers.conversion import as_table
from copulamix.diagnostics import diagnostic, warn
from copulamix.frames import Array, library_of, name_of, points_of, table
from copulamix.options import Conditions, Scale
from copulamix.stored_model import StoredModel

_DOUBTFUL_RELATIVE_ERROR = 0.01


class PointQueries(StoredModel):
    """Points are one row or many, in the model's order, or a frame or dict with the model's columns."""

    def density(self, points: Any, scale: Scale = "uniform") -> Array:
        """The copula's density at each point, or on the data scale the joint density of the data."""
        return self._at("density", points, scale=scale)[:, 0]

    def log_density(self, points: Any, scale: Scale = "uniform") -> Array:
        """The log of `density`, which stays finite where that overflows."""
        return self._at("density", points, scale=scale)[:, 1]

    def cdf(self, points: Any, scale: Scale = "uniform") -> Array:
        """The probability that every column is at or below each point. It warns of errors over 1%."""
        values, errors = self.cdf_with_error(points, scale)
        if n_rough := np.count_nonzero(errors > _DOUBTFUL_RELATIVE_ERROR * values + np.finfo(float).tiny):
            message = (
                f"At {n_rough} of the points the cdf's numerical error may be over 1% of its value. "
                "cdf_with_error says where; fewer points at a time get smaller errors."
            )
            warn([diagnostic("numerical_error", message)])
        return values

    def cdf_with_error(self, points: Any, scale: Scale = "uniform") -> tuple[Array, Array]:
        """The cdf, and an estimated bound on each value's absolute numerical error."""
        values, errors = self._at("cdf", points, scale=scale).T
        return values, errors

    def rosenblatt(
        self, points: Any, scale: Scale = "uniform", *, inverse: bool = False, seed: int = 0
    ) -> Any:
        """Each column's cdf given those before it. The inverse takes uniforms, and answers on `scale`."""
        rows = self._at("rosenblatt", points, scale=scale, inverse=inverse, seed=seed)
        return _like(points, rows, self.columns)

    def memberships(self, points: Any, scale: Scale = "uniform") -> Any:
        """The probability that each point came from each component."""
        names = [f"{component['family']}_{k}" for k, component in enumerate(self.document["components"])]
        return _like(points, self._at("memberships", points, scale=scale), names)

    def samples(
        self,
        n: int = 1000,
        *,
        seed: int | None = None,
        scale: Scale = "uniform",
        method: Literal["random", "sobol"] = "random",
        **conditions: Unpack[Conditions],
    ) -> Any:
        """n rows: a frame if the model was fitted to one, or else an array. Conditions are on `scale`."""
        query: dict[str, Any] = {"seed": seed, "scale": scale, "method": method}
        sides: dict[str, Any] = dict(conditions)
        for side, values in sides.items():
            if values is not None:
                query[side] = [f"{name_of(name)}:{float(value)!r}" for name, value in values.items()]
        rows = bulk.samples(self._connection, f"{self._path}/samples", n, query)
        return table(self._library, rows, self.columns)

    def _at(self, route: str, points: Any, **query: Any) -> Array:
        return bulk.at_points(
            self._connection,
            f"{self._path}/{route}",
            points_of(as_table(points, self.columns), self.columns),
            query,
        )


def _like(points: Any, rows: Array, columns: list[str]) -> Any:
    library = library_of(points)
    return table(library, rows, columns, points.index if library == "pandas" else None)
