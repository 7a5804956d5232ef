"""Time and peak memory of the default fit as rows and columns grow, each in a fresh process.

python -m benchmarks.scale [ROWSxCOLUMNS ...]
"""

import sys

import numpy as np

from benchmarks.support.harness import in_fresh_process, print_header, print_row
from benchmarks.support.mixtures import draw
from models.copula.families.elliptical.correlations import as_correlation
from models.copula.fitting import fit

SIZES = ["10000x6", "100000x6", "1000000x6", "5000x20", "5000x30"]


def rows(n: int, p: int) -> np.ndarray:
    loadings = np.random.default_rng(0).normal(0.6, 0.6, size=(2, p, 3))
    first, second = (as_correlation(a @ a.T + np.eye(p)).tolist() for a in loadings)
    truth = [
        {"family": "clayton", "weight": 0.2, "theta": 2},
        {"family": "t", "weight": 0.5, "df": 5, "correlation": first},
        {"family": "gaussian", "weight": 0.3, "correlation": second},
    ]
    return draw(truth, n, p)


def main() -> None:
    print_header("rows", "columns", "time", "peak memory", "found")
    for size in sys.argv[1:] or SIZES:
        n, p = map(int, size.split("x"))
        seconds, peak, document = in_fresh_process(fit, rows(n, p))
        found = ", ".join(f"{c['family']} {c['weight']:.2f}" for c in document["components"])
        print_row(f"{n:,}", p, f"{seconds:.1f} s", f"{peak:.2f} GiB", found)


if __name__ == "__main__":
    main()
