"""`predictive`: the cost of its queries, its density on many rows, its predictions and its intervals.

python -m benchmarks.predictive [queries] [diamonds] [regression] [batches] [coverage] [replicates]
"""

import json
from functools import partial

import numpy as np

from benchmarks.predictive.intervals import coverage, replicates
from benchmarks.predictive.predictions import batches, regression
from benchmarks.support import public_data
from benchmarks.support.harness import print_header, print_row, run_parts, timed
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers


def queries() -> None:
    document = fit(public_data.fx_returns(inverted=False), selection="predictive")
    answers = Answers(Model.from_document(document))
    u, low = (
        answers.model.mixture.sample(10_000, np.random.default_rng(0)),
        {"x1": 0.05, "x2": 0.05, "x3": 0.5},
    )
    print_header(f"exchange rates, {len(json.dumps(document, separators=(',', ':'))) / 1000:.0f} kB", "time")
    for name, query in {
        "log-density at 10,000 points": partial(answers.log_density, u, "uniform"),
        "cdf at one point": partial(answers.cdf, np.full((1, 6), 0.3), "uniform"),
        "probability of three columns, given a fourth": partial(
            answers.probability, {}, low, {"x5": 0.3}, "uniform"
        ),
        "Rosenblatt at 2000 points": partial(answers.rosenblatt, u[:2000], "uniform"),
        "dependence of all pairs": partial(answers.dependence, answers.model.columns),
    }.items():
        print_row(name, f"{timed(query, 3)[0]:.3g} s")


def diamonds() -> None:
    """Rows are shuffled, ties are broken at random, and a fifth is held out."""
    x = np.random.default_rng(0).permutation(public_data.read("diamonds"))
    breaks = np.random.default_rng(1).random(x.shape)
    u = (np.argsort(np.lexsort([breaks, x], axis=0), axis=0) + 1) / (len(x) + 1)
    seconds, document = timed(partial(fit, u[len(u) // 5 :], margins="uniform", selection="predictive"))
    value = Model.from_document(document).mixture.log_density(u[: len(u) // 5]).mean()
    print_header("data", "held-out log-density", "time", "parts")
    print_row("diamonds", f"{value:.3f}", f"{seconds:.0f} s", len(document["components"][0]["proportions"]))


if __name__ == "__main__":
    run_parts(
        {part.__name__: part for part in (queries, diamonds, regression, batches, coverage, replicates)}
    )
