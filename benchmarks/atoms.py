"""Fits to counts, zeros and caps: bias, coverage, the test's level, and time on many rows.

python -m benchmarks.atoms [bias] [independence] [inference] [scale]
"""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.support import vines
from benchmarks.support.atom_margins import MARGINS
from benchmarks.support.harness import (
    in_fresh_process,
    on_all_cores,
    print_header,
    print_row,
    run_parts,
)
from benchmarks.support.mixtures import archimedean, draw, gaussian, structure, student
from models.copula.arrays import Json
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.inference.goodness_of_fit import GoodnessOfFit
from models.copula.model import Model
from models.copula.queries.basic.dependence import dependence
from models.copula.work import run_here


def truths(p: int) -> dict[str, list[Json]]:
    return {
        "Gaussian": [gaussian(0.6, p)],
        "t": [student(0.6, 4, p)],
        "Clayton": [archimedean("clayton", 2)],
        "Gumbel": [archimedean("gumbel", 2)],
        "mixture": [archimedean("gumbel", 3, 0.5), gaussian(0.2, p, 0.5)],
    }


def parameters(components: list[Json]) -> dict[str, float]:
    """With df as its inverse, which has a mean."""
    found = {"weight": components[0]["weight"]} if len(components) > 1 else {}
    for component in components:
        if "theta" in component:
            found["theta"] = component["theta"]
        else:
            correlation = np.array(component["correlation"])
            found["correlation"] = correlation[np.tril_indices(len(correlation), -1)].mean()
        found |= {"1/df": 1 / component["df"]} if "df" in component else {}
    return found


def estimates(truth: list[Json], p: int, margins: str, seed: int) -> tuple[list[float], float]:
    """Ours, and how far the first is from the peer's."""
    x = MARGINS[margins](draw(truth, 10_000 if p == 2 else 2000, p, seed))
    # In a mixture the components can swap parts at little cost, so its fit starts at the truth.
    components = truth if len(truth) > 1 else structure(truth[0]["family"])
    found = list(parameters(fit(x, components=components)["components"]).values())
    has_peer = p == 2 and len(truth) == 1 and margins in ("binary", "Poisson") and seed < 3
    return found, abs(found[0] - vines.fit_discrete_pair(x, truth[0]["family"])) if has_peer else np.nan


def bias() -> None:
    print_header("truth", "columns", "margins", "mean (error; in standard errors)", "from the peer's")
    for p, margins in product((2, 6), MARGINS):
        for name, truth in truths(p).items():
            true = parameters(truth)
            if p == 2 and margins == "binary" and len(true) > 1:
                continue  # four cells identify one parameter
            data_sets = 120 if p == 2 and len(truth) > 1 else 20
            found, gaps = zip(
                *on_all_cores(partial(estimates, truth, p, margins), range(data_sets)), strict=True
            )
            means, errors = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(data_sets)
            cells = [
                f"{key} {mean:.3f} ({mean / value - 1:+.1%}; {(mean - value) / error:+.1f})"
                + " MISS" * bool(abs(mean - value) > max(0.03 * value, 3 * error))
                for (key, value), mean, error in zip(true.items(), means, errors, strict=True)
            ]
            print_row(
                name, p, margins, ", ".join(cells), "" if np.isnan(gaps[0]) else f"{np.nanmax(gaps):.0e}"
            )


def largest_tau(margins: str, p: int, seed: int) -> float:
    mixture = Model.from_document(
        fit(MARGINS[margins](np.random.default_rng(seed).random((2000, p))))
    ).mixture
    return np.abs(dependence(mixture, seconds=0.2).kendall_tau - np.eye(p)).max()


def independence() -> None:
    print_header("margins", "columns", "data sets", "independence chosen", "tau under 0.05", "largest")
    for (p, data_sets), margins in product(((2, 100), (6, 6)), MARGINS):
        taus = np.array(on_all_cores(partial(largest_tau, margins, p), range(data_sets)))
        print_row(margins, p, data_sets, np.sum(taus < 1e-6), np.sum(taus < 0.05), f"{taus.max():.3f}")


def covered_and_rejected(truth: list[Json], margins: str, seed: int) -> tuple[bool, bool]:
    table = table_of(MARGINS[margins](draw(truth, 500, seed=seed)))
    model = Model.from_document(fit(table, components=structure(truth[0]["family"])))
    rows, ((name, value),) = prepare(table, model.fit_options()), parameters(truth).items()
    spread = run_here(Bootstrap(model, rows, 99, seed, None))["components"][0][name]
    lower, upper = (spread[end] if name == "theta" else spread[end][0][1] for end in ("lower", "upper"))
    return lower <= value <= upper, run_here(GoodnessOfFit(model, rows, 39, seed))["p_value"] <= 0.05


def inference() -> None:
    print_header("truth", "margins", "covered", "rejected")
    for name, margins in (("Gaussian", "Poisson"), ("Gumbel", "zero-inflated"), ("Clayton", "mixed")):
        outcomes = on_all_cores(partial(covered_and_rejected, truths(2)[name], margins), range(200))
        print_row(name, margins, *(f"{share:.1%}" for share in np.mean(outcomes, axis=0)))


def scale() -> None:
    print_header("10 columns", "rows", "time", "peak memory", "found")
    designs = [("Poisson", "t", n) for n in (1000, 10_000, 100_000, 1_000_000)]
    for margins, truth, n in [*designs, ("Poisson", "mixture", 100_000), ("mixed", "mixture", 100_000)]:
        seconds, peak, document = in_fresh_process(fit, MARGINS[margins](draw(truths(10)[truth], n, 10)))
        found = [c["family"] for c in document["components"]], parameters(document["components"])
        print_row(f"{margins}, {truth}", f"{n:,}", f"{seconds:.1f} s", f"{peak:.2f} GiB", found)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (bias, independence, inference, scale)})
