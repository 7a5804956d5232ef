"""The paper's Table 1 mixture, and its parameters as one vector."""

import numpy as np

from benchmarks.support.mixtures import TABLE_1
from models.copula.arrays import Array, Json

ROWS = 1000
NAMES = ["Clayton weight", "Gumbel weight", "Gaussian weight", "Clayton theta", "Gumbel theta", "correlation"]


def as_vector(components: list[Json], statistic: str | None = None) -> Array:
    """The components' parameters, or one statistic of their bootstrap. A lone one has no weight."""

    def value(component: Json, name: str) -> float:
        entry = component[name] if statistic is None else component[name][statistic]
        return entry[0][1] if name == "correlation" else entry

    weights = [value(component, "weight") for component in components] if len(components) > 1 else []
    return np.array(weights + [value(c, "theta" if "theta" in c else "correlation") for c in components])


TRUTH = as_vector(TABLE_1)
