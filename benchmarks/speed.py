"""Our speed against rcopula and pyvinecopulib on the exchange rates, in turn and on one thread each.

python -m benchmarks.speed [--skip-slow]
"""

import argparse

import numpy as np
import rcopula

from benchmarks.support.harness import print_header, print_row, timed
from benchmarks.support.mixtures import structure
from benchmarks.support.public_data import fx_returns
from benchmarks.support.vines import fit_vine
from models.copula.data.preparation import prepare
from models.copula.data.pseudo_observations import MarginalFit
from models.copula.data.source.table import table_of
from models.copula.families import PARAMETRIC
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.mixture import Mixture
from models.copula.model import Model
from models.copula.options import FitOptions
from models.copula.selection import fixed
from models.copula.selection.search import Search
from models.copula.solvers import interior_point
from models.copula.solvers.likelihood import Solution
from models.copula.work import ignore_progress, run_here

FIVE_FAMILIES = FitOptions(margins="t", components=structure(*PARAMETRIC))
POINTS = 100_000
REPLICATES = 100


def for_rcopula(mixture: Mixture) -> rcopula.structural.MixtureCopula:
    p = mixture.dimension
    clayton, frank, gumbel, t, gaussian = (component.copula.parameters() for component in mixture.components)
    upper = np.triu_indices(p, 1)
    copulas = [
        rcopula.ClaytonCopula(clayton["theta"], p),
        rcopula.FrankCopula(frank["theta"], p),
        rcopula.GumbelCopula(gumbel["theta"], p),
        rcopula.StudentCopula(np.array(t["correlation"])[upper], p, "un", df=t["df"]),
        rcopula.GaussianCopula(np.array(gaussian["correlation"])[upper], p, "un"),
    ]
    return rcopula.structural.MixtureCopula(copulas, mixture.weights)


def compare(work: str, ours: float, peer: str, theirs: float, target: str) -> None:
    print_row(work, f"{ours:.3g} s", peer, f"{theirs:.3g} s", f"{theirs / ours:.3g}", target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--skip-slow", action="store_true", help="leave out rcopula's fit, which takes minutes"
    )
    skip_slow = parser.parse_args().skip_slow
    returns = fx_returns(inverted=True)
    observations = prepare(table_of(returns), FIVE_FAMILIES)

    def one_start() -> tuple[Mixture, Solution]:
        """Our times include the margins and the starting values, which the peers are given."""
        sample = MarginalFit(observations, FIVE_FAMILIES).sample
        start = next(fixed.starts(Search(sample, FIVE_FAMILIES, ignore_progress)))
        return start, interior_point.solve(sample, start)

    data = MarginalFit(observations, FIVE_FAMILIES)
    u = data.sample.points.u.T[data.rows.row_of]
    one_seconds, (start, solution) = timed(one_start, 9)
    several_seconds, document = timed(lambda: fit(returns, **FIVE_FAMILIES.to_request()), 5)
    reached = {
        "one start": solution.mixture.log_density(u).sum(),
        "several": document["fit"]["log_likelihood"],
    }
    print_header("work", "ours", "peer", "peer's time", "ratio", "target")
    if not skip_slow:
        theirs = for_rcopula(start)
        seconds, result = timed(
            lambda: rcopula.fit(theirs, u, method="ml", start=theirs.params, estimate_variance=False)
        )
        reached["rcopula"] = result.loglik
        compare("five families, one start", one_seconds, "rcopula", seconds, "1000")
        compare("five families, several starts", several_seconds, "rcopula", seconds, "")

    vine_seconds = timed(lambda: fit_vine(u, "parametric vine"))[0]
    for selection, target in (("paper", "5"), ("stepwise", "6")):
        seconds = timed(lambda selection=selection: fit(returns, margins="t", selection=selection), 3)[0]
        compare(f"`selection: {selection}`", seconds, "pyvinecopulib", vine_seconds, target)

    model = Model.from_document(document | {"components": solution.mixture.to_document()})
    seconds = timed(lambda: run_here(Bootstrap(model, observations, REPLICATES, 0, None)))[0]
    compare("one bootstrap replicate", seconds / REPLICATES, "our one-start fit", one_seconds, "3")

    ours, theirs, rng = solution.mixture, for_rcopula(solution.mixture), np.random.default_rng(0)
    points = ours.sample(POINTS, rng)
    (seconds, found), (peer_seconds, expected) = (
        timed(lambda: ours.log_density(points), 9),
        timed(lambda: theirs.logpdf(points), 5),
    )
    compare("log-density at 100,000 points", seconds, "rcopula", peer_seconds, "8")
    seconds, peer_seconds = (
        timed(lambda: ours.sample(POINTS, rng), 9)[0],
        timed(lambda: theirs.rvs(POINTS, rng), 9)[0],
    )
    compare("100,000 samples", seconds, "rcopula", peer_seconds, "1.5")
    print("\nLog-likelihoods: " + ", ".join(f"{name} {value:.2f}" for name, value in reached.items()))
    print(f"The two log-densities differ by at most {np.abs(found - expected).max():.1g}.")


if __name__ == "__main__":
    main()
