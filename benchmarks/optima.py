"""How good the optima are: on the paper's Table 1 mixture, and on the exchange rates in any arrangement.

python -m benchmarks.optima
"""

import numpy as np

from benchmarks.support import table_one
from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.mixtures import TABLE_1, draw, structure
from benchmarks.support.public_data import FIRST_ROW_AFTER_LEHMAN, fx_returns
from models.copula.arrays import Array
from models.copula.fitting import fit
from models.copula.mixture import Mixture
from models.copula.solvers.likelihood import Likelihood
from models.copula.solvers.sample import Sample

DATA_SETS = 100
PERIODS = {
    "all": (slice(None), -10406.67),
    "to 2008-09-15": (slice(FIRST_ROW_AFTER_LEHMAN), -8301.02),
    "from 2008-09-16": (slice(FIRST_ROW_AFTER_LEHMAN, None), -2357.52),
}


def shortfall_and_estimate(seed: int) -> tuple[float, Array]:
    u = draw(TABLE_1, table_one.ROWS, seed=seed)
    from_truth = fit(u, margins="uniform", components=TABLE_1)
    blind = fit(u, margins="uniform", components=structure("clayton", "gumbel", "gaussian"))
    return from_truth["fit"]["log_likelihood"] - blind["fit"]["log_likelihood"], table_one.as_vector(
        blind["components"]
    )


def cramer_rao_bounds() -> Array:
    """From the Fisher information, averaged over a million draws."""
    draws = 1_000_000
    likelihood = Likelihood(Sample.from_rows(draw(TABLE_1, draws)), Mixture.from_document(2, TABLE_1))
    # The weights sum to one, which leaves five free directions.
    free = np.eye(6)[:, 1:]
    free[0, :2] = -1
    information = free.T @ likelihood.derivatives().outer @ free * table_one.ROWS / draws
    stretch = [1, 1, 1, np.hypot(3, 1), np.hypot(10, 1), 1]  # from the solver's coordinates to theta
    return stretch * np.sqrt(np.diag(free @ np.linalg.inv(information) @ free.T))


def stepwise_aicc(returns: Array) -> float:
    return fit(returns, margins="t")["fit"]["aicc"]


def main() -> None:
    shortfalls, estimates = zip(*on_all_cores(shortfall_and_estimate, range(DATA_SETS)), strict=True)
    print(f"{sum(s > 0.01 for s in shortfalls)} of {DATA_SETS} end over 0.01 below the fit from the truth.")
    higher = np.array(shortfalls) < -0.01
    print(f"{higher.sum()} end more than 0.01 above it, at another optimum.")
    squares = (np.array(estimates) - table_one.TRUTH) ** 2
    errors = np.sqrt([squares.mean(axis=0), squares[~higher].mean(axis=0)]).T
    print_header(
        "parameter", "Cramer-Rao bound", "RMSE over the bound", "the same, without the higher optima"
    )
    for name, pair, bound in zip(table_one.NAMES, errors, cramer_rao_bounds(), strict=True):
        print_row(name, f"{bound:.3f}", *(f"{error / bound:.2f}" for error in pair))

    rng = np.random.default_rng(0)
    print_header(
        "period", "the paper's AICc", "`stepwise`", "spread: rows shuffled", "columns shuffled", "one negated"
    )
    for name, (rows, papers) in PERIODS.items():
        x = fx_returns(inverted=False)[rows]
        shuffled = [x[:, rng.permutation(6)] for _ in range(4)]
        found = on_all_cores(
            stepwise_aicc, [x, rng.permutation(x), *shuffled, *(x * signs for signs in 1 - 2 * np.eye(6))]
        )
        spreads = (np.ptp([found[0], *others]) for others in (found[1:2], found[2:6], found[6:]))
        print_row(name, papers, f"{found[0]:.2f}", *(f"{spread:.2f}" for spread in spreads))


if __name__ == "__main__":
    main()
