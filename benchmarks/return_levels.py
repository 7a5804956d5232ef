"""The error of the 100-year level from a few annual maxima, by each way of fitting a GEV.

python -m benchmarks.return_levels
"""

import numpy as np
from scipy import stats

from benchmarks.support.harness import print_header, print_row
from models.copula.arrays import Array
from models.copula.margins.composite import Support
from models.copula.margins.fitting.estimation import estimate
from models.copula.margins.fitting.specification import MarginSpecification
from models.copula.margins.frequency_table import FrequencyTable

SIZES, SHAPES, SAMPLES = (20, 40), (-0.2, 0.0, 0.2, 0.4), 2000
METHODS = (None, "l_moments", "likelihood")


def relative_errors(n: int, shape: float, method: str | None, samples: int = SAMPLES) -> Array:
    """Every method sees the same samples."""
    law = stats.genextreme(-shape, 100, 30)
    frequency_tables = (
        FrequencyTable.of(x, np.ones(n)) for x in law.rvs((samples, n), random_state=np.random.default_rng(n))
    )
    margins = [
        estimate(MarginSpecification("gev", method), Support(), frequencies)[0]
        for frequencies in frequency_tables
    ]
    return np.array([margin.quantile(np.array(0.99)) for margin in margins]) / law.ppf(0.99) - 1


def main() -> None:
    print_header("n", "shape", "default", "L-moments", "ratio", "likelihood alone")
    for n in SIZES:
        for shape in SHAPES:
            ours, theirs, plain = (np.sqrt(np.mean(relative_errors(n, shape, m) ** 2)) for m in METHODS)
            print_row(n, shape, f"{ours:.1%}", f"{theirs:.1%}", f"{ours / theirs:.2f}", f"{plain:,.0%}")


if __name__ == "__main__":
    main()
