"""Mean held-out log-density of each selection and of two vines, with fit times on one thread.

    python -m benchmarks.held_out [--shuffle SEED] [--data NAME] [METHOD ...]

Each whole data set is ranked, with ties averaged; then row i goes to fold i mod 5.
"""

import argparse
from collections.abc import Callable

import numpy as np
from scipy import stats

from benchmarks.support.harness import on_all_cores, print_header, print_row, timed
from benchmarks.support.mixtures import structure
from benchmarks.support.public_data import all_sets
from benchmarks.support.vines import FAMILY_SETS, fit_vine
from models.copula.arrays import Array
from models.copula.fitting import fit
from models.copula.model import Model

FOLDS = 5
METHODS = ["t copula", "paper", "stepwise", "predictive", *FAMILY_SETS]


def fitted_log_density(method: str, u: Array) -> Callable[[Array], Array]:
    if method in FAMILY_SETS:
        vine = fit_vine(u, method)
        return lambda rows: np.log(vine.pdf(np.asfortranarray(rows)))
    request = {"components": structure("t")} if method == "t copula" else {"selection": method}
    return Model.from_document(fit(u, margins="uniform", **request)).mixture.log_density


def score(task: tuple[str, Array, int]) -> tuple[float, float]:
    """One fold's share of the mean log-density, and the seconds of its fit."""
    method, u, fold = task
    held = np.arange(len(u)) % FOLDS == fold
    seconds, log_density = timed(lambda: fitted_log_density(method, u[~held]))
    return log_density(u[held]).sum() / len(u), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--shuffle", type=int, help="shuffle the rows first, with this seed")
    parser.add_argument("--data", help="one data set only")
    arguments = parser.parse_args()
    methods, totals, data_sets = arguments.methods, [], all_sets()
    print_header("data", *methods)
    for name in [arguments.data] if arguments.data else data_sets:
        u = stats.rankdata(data_sets[name], axis=0) / (len(data_sets[name]) + 1)
        if arguments.shuffle is not None:
            u = np.random.default_rng(arguments.shuffle).permutation(u)
        results = on_all_cores(score, [(method, u, fold) for method in methods for fold in range(FOLDS)])
        totals.append(np.reshape(results, (len(methods), FOLDS, 2)).sum(axis=1))
        print_row(name, *(f"{value:.4f}" for value in totals[-1][:, 0]))
    print_row("mean", *(f"{value:.4f}" for value in np.mean(totals, axis=0)[:, 0]))
    print_row("summed fit time", *(f"{value:.0f} s" for value in np.sum(totals, axis=0)[:, 1]))


if __name__ == "__main__":
    main()
