"""Holds our kernel estimators against statsmodels, and fails if they differ.

python -m benchmarks.paper.check_kernels
"""

import itertools
import sys
import warnings

import numpy as np
from scipy import optimize
from statsmodels.nonparametric.kde import KDEUnivariate
from statsmodels.nonparametric.kernel_density import KDEMultivariate

from benchmarks.paper import kernels
from benchmarks.support.harness import print_header, print_row
from benchmarks.support.mixtures import draw, gaussian

# statsmodels warns of its own default seed, which nothing here draws on.
warnings.filterwarnings("ignore", category=FutureWarning)


def main() -> None:
    u, axis = draw([gaussian(0.6, p=3)], 200, p=3), np.linspace(0.01, 0.99, 5)
    bandwidths = kernels.reference_bandwidths(u)
    margins = [KDEMultivariate(u[:, j], "c", bw=bandwidths[[j]]) for j in range(3)]

    def their_quantile(margin: KDEMultivariate, level: float) -> float:
        return optimize.brentq(lambda x: margin.cdf([x]) - level, -1, 2)

    grid = np.array(list(itertools.product(*([their_quantile(m, level) for level in axis] for m in margins))))

    def their_copula(points: np.ndarray) -> np.ndarray:
        heights = [margin.pdf(x) for margin, x in zip(margins, points.T, strict=True)]
        return KDEMultivariate(u, "ccc", bw=bandwidths).pdf(points) / np.prod(heights, axis=0)

    # Its Epanechnikov kernel is for one column only, and ends at 1 where ours ends at the root of 5.
    compact = KDEUnivariate(u[:, 0]).fit(kernel="epa", bw=bandwidths[0] * np.sqrt(5), fft=False)
    checks = {
        # It rounds the rule's constant to 1.06, and divides the variance by n.
        "reference bandwidths": (bandwidths, KDEMultivariate(u, "ccc", bw="normal_reference").bw, 5e-3),
        "copula density on a grid": (kernels.on_grid(u, axis), their_copula(grid), 1e-10),
        "log-likelihood": (
            kernels.log_likelihood(u, bandwidths, kernels.normal),
            np.log(their_copula(u)).sum(),
            1e-10,
        ),
        "Epanechnikov density": (
            kernels.density(u[:, :1], bandwidths[:1], kernels.epanechnikov),
            np.ravel([compact.evaluate(x) for x in u[:, 0]]),
            1e-10,
        ),
        "cross-validated bandwidths, normal kernel": (
            kernels.cross_validated_bandwidths(u, kernels.normal),
            KDEMultivariate(u, "ccc", bw="cv_ml").bw,
            2e-2,
        ),
    }
    print_header("against statsmodels", "largest relative difference", "allowed")
    agreed = []
    for name, (ours, theirs, allowed) in checks.items():
        difference = np.abs(ours / theirs - 1).max()
        print_row(name, f"{difference:.1e}", f"{allowed:.0e}")
        agreed.append(difference < allowed)
    sys.exit(not all(agreed))


if __name__ == "__main__":
    main()
