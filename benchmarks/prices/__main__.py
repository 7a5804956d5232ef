"""The prices of models/copula/prices.py, derived from timings on one thread.

python -m benchmarks.prices [GROUP ...]

It only prints them: stored models' answers depend on the present values.
"""

import sys

import numpy as np

from benchmarks.prices.derivation import NAMES, Derivation, derive, parts_of
from benchmarks.prices.workloads import GROUPS, Workload
from benchmarks.support.harness import print_header, print_row, timed
from models.copula import prices
from models.copula.arrays import Array

_SECONDS_OF_REPEATS, _MOST_REPEATS = 0.2, 50
# Below this resolution, a derived price owes much to the present one.
_SEPARATED = 0.8


def measure(workload: Workload) -> float:
    """The median seconds, after a first run that fills the caches."""
    first, _ = timed(workload.run)
    return timed(workload.run, int(np.clip(_SECONDS_OF_REPEATS / first, 1, _MOST_REPEATS)))[0]


def print_prices(parts: Array, found: Derivation) -> None:
    counts = np.count_nonzero(parts, axis=0)
    print_header("price", "present", "derived", "ratio", "workloads", "resolution")
    for name, count, ratio, resolution in zip(NAMES, counts, *found, strict=True):
        if count:
            present = getattr(prices, name)
            print_row(
                name, f"{present:.2g}", f"{present * ratio:.2g}", f"{ratio:.2f}", count, f"{resolution:.2f}"
            )
    for heading, chosen in (
        ("No workload exercises", counts == 0),
        ("The workloads do not separate from the others", (counts > 0) & (found.resolution < _SEPARATED)),
    ):
        print(f"\n{heading}: {', '.join(np.compress(chosen, NAMES)) or 'none'}.")


def print_agreement(groups: Array, present: Array, derived: Array) -> None:
    """Nominal over measured seconds, as the median and the range."""
    print_header("workloads", "number", "nominal / measured, present prices", "derived prices")
    for name in [*dict.fromkeys(groups), "all"]:
        chosen = (groups == name) | (name == "all")
        cells = [
            f"{np.median(r):.2f} ({r.min():.2f} to {r.max():.2f})" for r in (present[chosen], derived[chosen])
        ]
        print_row(name, chosen.sum(), *cells)


def main(chosen: list[str]) -> None:
    if set(chosen) - set(GROUPS):
        sys.exit(f"Choose from {', '.join(GROUPS)}.")
    rows = [
        (name, parts_of(workload.nominal), measure(workload))
        for name in chosen or GROUPS
        for workload in GROUPS[name]()
    ]
    groups, parts, measured = map(np.array, zip(*rows, strict=True))
    found = derive(parts, measured)
    print_prices(parts, found)
    print_agreement(groups, parts.sum(axis=1) / measured, parts @ found.ratios / measured)


if __name__ == "__main__":
    main(sys.argv[1:])
