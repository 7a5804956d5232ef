"""Many columns: held-out log-density and time beside a vine, on one thread each.

python -m benchmarks.wide [shares] [thousand]
"""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.support import public_data
from benchmarks.support.harness import in_fresh_process, print_header, print_row, run_parts, timed
from benchmarks.support.mixtures import draw
from benchmarks.support.vines import fit_wide_vine
from models.copula.fitting import fit
from models.copula.model import Model


def shares() -> None:
    """Log-returns are ranked whole, and rows with i mod 4 = 3 are held out."""
    sp500, ftse = (np.diff(np.log(public_data.read(f"{name}_prices")), axis=0) for name in ("sp500", "ftse"))
    print_header("data", "rows", "columns", "vine", "`stepwise`", "`predictive`")
    for name, x in (("sp500", sp500[:320, :40]), ("ftse", ftse), ("sp500", sp500[:, :100]), ("sp500", sp500)):
        u, held = stats.rankdata(x, axis=0) / (len(x) + 1), np.arange(len(x)) % 4 == 3
        seconds, vine = timed(partial(fit_wide_vine, u[~held]))
        cells = [f"{vine.loglik(np.asfortranarray(u[held])) / held.sum():.2f} in {seconds:.1f} s"]
        for selection in ("stepwise", "predictive"):
            seconds, peak, document = in_fresh_process(
                partial(fit, margins="uniform", selection=selection), u[~held]
            )
            value = Model.from_document(document).mixture.log_density(u[held]).mean()
            cells.append(f"{value:.2f} in {seconds:.1f} s, {peak:.2f} GiB")
        print_row(name, *x.shape, *cells)
    # Unranked, two of the shares have an atom at 0, and rows with intervals cost more.
    seconds, peak, _ = in_fresh_process(fit, sp500[~held])
    print_row("sp500, unranked", *sp500.shape, "", f"{seconds:.1f} s, {peak:.2f} GiB", "")


def thousand() -> None:
    rng = np.random.default_rng(0)
    loadings = np.column_stack([rng.uniform(0.4, 0.6, 1000), 0.4 * np.eye(10)[rng.integers(10, size=1000)]])
    seconds, peak, document = in_fresh_process(
        fit, draw([{"family": "t", "df": 6, "loadings": loadings.tolist()}], 2500, 1000)
    )
    print_header("2500 rows of a t with 11 factors and df 6", "time", "peak memory", "found")
    found = [(c["family"], c.get("factors"), round(c.get("df", 0), 1)) for c in document["components"]]
    print_row("1000 columns", f"{seconds:.0f} s", f"{peak:.2f} GiB", found)


if __name__ == "__main__":
    run_parts({"shares": shares, "thousand": thousand})
