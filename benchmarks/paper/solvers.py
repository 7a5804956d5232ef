"""Section 3.2: the interior-point solver against plain EM, from the same start, on the Table 1 mixture."""

import time

import numpy as np

from benchmarks.paper.cache import cached_map
from benchmarks.support.harness import print_header, print_row, timed
from benchmarks.support.mixtures import TABLE_1, draw, structure
from benchmarks.support.table_one import NAMES, ROWS, TRUTH, as_vector
from models.copula.arrays import Json
from models.copula.fitting import fit
from models.copula.mixture import Mixture
from models.copula.options import FitOptions
from models.copula.selection import fixed
from models.copula.selection.search import Search
from models.copula.solvers import em, interior_point
from models.copula.solvers.likelihood import Likelihood
from models.copula.solvers.sample import Sample
from models.copula.work import ignore_progress

EM_ITERATIONS = (50, 100, 500)
ONE_START, OUR_FIT = "interior point", "interior point, several starts"

# Its Tables 2 to 4: iterations, seconds, log-likelihood, and the RMSEs in the order of NAMES.
PAPER = {
    "EM 50": (50, 0.82, 506.79, 0.0605, 0.0775, 0.0169, 0.2586, 4.3368, 0.0084),
    "EM 100": (100, 1.56, 507.03, 0.0604, 0.0776, 0.0171, 0.2206, 4.2931, 0.0098),
    "EM 500": (500, 7.87, 507.08, 0.0604, 0.0776, 0.0172, 0.2135, 4.2854, 0.0101),
    "interior point": (18, 0.35, 511.79, 0.0195, 0.0310, 0.0115, 0.1490, 0.1372, 0.0073),
}


def compare(seed: int) -> Json:
    u, components = draw(TABLE_1, ROWS, seed=seed), structure("clayton", "gumbel", "gaussian")
    sample = Sample.from_rows(u)
    start = next(fixed.starts(Search(sample, FitOptions(components=components), ignore_progress)))

    def outcome(iterations: int | None, seconds: float, mixture: Mixture) -> Json:
        return {
            "iterations": iterations,
            "seconds": seconds,
            "log_likelihood": float(mixture.log_density(u).sum()),
            "estimates": as_vector(mixture.to_document()).tolist(),
        }

    outcomes, began, here = {}, time.perf_counter(), Likelihood(sample, start)
    for iteration in range(1, max(EM_ITERATIONS) + 1):
        here = em.step(here)
        if iteration in EM_ITERATIONS:
            outcomes[f"EM {iteration}"] = outcome(iteration, time.perf_counter() - began, here.mixture)
    seconds, solution = timed(lambda: interior_point.solve(sample, start))
    outcomes[ONE_START] = outcome(solution.iterations, seconds, solution.mixture)
    seconds, document = timed(lambda: fit(u, components=components, margins="uniform"))
    outcomes[OUR_FIT] = outcome(None, seconds, Mixture.from_document(2, document["components"]))
    return outcomes


def run(n_data_sets: int) -> None:
    results = cached_map("section-3.2", compare, range(n_data_sets))

    def across(method: str, field: str) -> np.ndarray:
        return np.array([result[method][field] for result in results])

    print(f"\n## Section 3.2\n\nMeans over {n_data_sets} data sets of {ROWS} rows.")
    best = np.max([across(method, "log_likelihood") for method in results[0]], axis=0)
    print_header("solver", "iterations", "seconds", "log-likelihood", "fits more than 0.01 below the best")
    for method in results[0]:
        reached = across(method, "log_likelihood")
        iterations = "" if method == OUR_FIT else f"{across(method, 'iterations').mean():.0f}"
        seconds = f"{across(method, 'seconds').mean():.3f}"
        print_row(method, iterations, seconds, f"{reached.mean():.2f}", (reached < best - 0.01).sum())
    for method, figures in PAPER.items():
        print_row(f"paper: {method}", *figures[:3], "")

    print_header("RMSE", *NAMES)
    for method in results[0]:
        errors = np.sqrt(((across(method, "estimates") - TRUTH) ** 2).mean(axis=0))
        print_row(method, *(f"{error:.3f}" for error in errors))
    for method, figures in PAPER.items():
        print_row(f"paper: {method}", *(f"{error:.3f}" for error in figures[3:]))
