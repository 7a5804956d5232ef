"""Everyday tables: time and held-out log-likelihood beside the parametric vine, on one thread.

    python -m benchmarks.ordinary [--earlier CHECKOUT] [NAME ...]

Every fourth row is held out. The vine gets the intervals of our margins, and its time leaves those out.
With --earlier, the default fit of that checkout of copulamix is scored instead, beside today's.
"""

import argparse
import json
import subprocess
import sys
from functools import partial

import numpy as np

from benchmarks.support import public_data, vines
from benchmarks.support.harness import print_header, print_row, timed
from models.copula.arrays import Array, Json
from models.copula.data.row_selection import select_rows
from models.copula.data.source.table import table_of
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.validation.scoring import pseudo_observations, score

_FIT_THERE = """
import json, sys
from models.copula.fitting import fit
json.dump(fit(json.load(sys.stdin)), sys.stdout)
"""


def split(name: str) -> tuple[Array, Array]:
    x = public_data.read(name)
    is_held = np.arange(len(x)) % 4 == 3
    return x[~is_held], x[is_held]


def held_out(document: Json, x: Array) -> float:
    return score(Model.from_document(document), table_of(x), seconds=60).mean_log_density


def of_the_vine(model: Model, seen: Array, held: Array) -> tuple[float, float]:
    rows = select_rows(table_of(np.vstack([seen, held])), model.fit_options())
    ends, kinds = vines.ends_and_kinds(pseudo_observations(model, rows, []))
    seconds, vine = timed(partial(vines.fit_mixed_vine, ends[: len(seen)], kinds))
    with np.errstate(divide="ignore"):
        return seconds, np.log(vine.pdf(np.asfortranarray(ends[len(seen) :]))).mean()


def against_the_vine(name: str) -> list[float]:
    """Seconds and held-out log-likelihood of the vine, `stepwise` and `predictive`."""
    seen, held = split(name)
    seconds, document = timed(partial(fit, seen))
    results = [of_the_vine(Model.from_document(document), seen, held), (seconds, held_out(document, held))]
    try:
        seconds, document = timed(partial(fit, seen, selection="predictive"))
        results.append((seconds, held_out(document, held)))
    except InputError:  # too few rows, which counts as a loss
        results.append((0.0, np.nan))
    print_row(name, "{} x {}".format(*seen.shape), *(f"{value:.3f}, {s:.2f} s" for s, value in results))
    return np.ravel(results).tolist()


def against_earlier(checkout: str, name: str) -> float:
    """How far today's default fit is ahead on held-out rows."""
    seen, held = split(name)
    command = [sys.executable, "-c", _FIT_THERE]
    done = subprocess.run(
        command, input=json.dumps(seen.tolist()), cwd=checkout, capture_output=True, text=True
    )
    earlier = np.nan if done.returncode else held_out(json.loads(done.stdout), held)
    today = held_out(fit(seen), held)
    print_row(name, "fails" if done.returncode else f"{earlier:.3f}", f"{today:.3f}")
    return today - earlier


def halves(results: Array) -> dict[str, Array]:
    """The settings were chosen on every other table, from the first."""
    return {"tuned on": results[::2], "the others": results[1::2], "all": results}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as ordinary/ISLR_Auto; by default, all")
    parser.add_argument("--earlier", metavar="CHECKOUT")
    arguments = parser.parse_args()
    names = arguments.names or [*public_data.ordinary_names(), "doctor_visits", "danish_fire"]
    if arguments.earlier:
        print_header("table", "earlier", "today")
        gains = np.array([against_earlier(arguments.earlier, name) for name in names])
        print_header("tables", "mean gain", "least")
        for half, own in halves(gains).items():
            print_row(half, f"{np.nanmean(own):+.4f}", f"{np.nanmin(own):+.3f}")
        return
    fit(np.random.default_rng(0).poisson(2, (100, 3)))  # builds the tables that a worker keeps
    print_header("table", "size", "vine", "`stepwise`", "`predictive`")
    results = np.array([against_the_vine(name) for name in names])
    print_header(
        "tables", "vine", "`stepwise`", "slower than the vine and 2 s", "`predictive`", "ahead of the vine"
    )
    for half, own in halves(results).items():
        vine, of_vine, stepwise, _, predictive, of_predictive = own.T
        print_row(
            half,
            f"{vine.sum():.0f} s",
            f"{stepwise.sum():.1f} s ({vine.sum() / stepwise.sum():.1f} times as fast)",
            np.sum(stepwise > np.maximum(vine, 2)),
            f"{predictive.sum():.0f} s",
            f"{np.sum(of_predictive > of_vine)} of {len(own)}",
        )


if __name__ == "__main__":
    main()
