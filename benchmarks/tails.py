"""Whether `predictive` keeps the tails: the chance that every column is below its 1% quantile.

python -m benchmarks.tails
"""

import numpy as np

from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.mixtures import draw, gaussian
from models.copula.arrays import Json
from models.copula.fitting import fit
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.queries.basic.probability import cdf

ROWS, DATA_SETS = 2000, 20


def corner(mixture: Mixture) -> float:
    return float(cdf(mixture, np.full((1, mixture.dimension), 0.01)).values[0])


def relative_errors(task: tuple[Json, int, int]) -> list[float]:
    truth, p, seed = task
    u, exact = draw([truth], ROWS, p, seed), corner(Mixture.from_document(p, [truth]))
    return [
        corner(Model.from_document(fit(u, selection=s)).mixture) / exact - 1
        for s in ("stepwise", "predictive")
    ]


def main() -> None:
    print_header(
        "truth", "columns", "mean absolute error, `stepwise`", "`predictive`", "difference (standard error)"
    )
    for p in (2, 3):
        truths = {
            "t, df 4": gaussian(0.5, p) | {"family": "t", "df": 4},
            "Clayton 2": {"family": "clayton", "theta": 2},
        }
        for name, truth in truths.items():
            errors = np.abs(on_all_cores(relative_errors, [(truth, p, seed) for seed in range(DATA_SETS)]))
            gaps = errors[:, 1] - errors[:, 0]
            difference = f"{gaps.mean():+.1%} ({gaps.std(ddof=1) / np.sqrt(DATA_SETS):.1%})"
            print_row(name, p, *(f"{error:.1%}" for error in errors.mean(axis=0)), difference)


if __name__ == "__main__":
    main()
