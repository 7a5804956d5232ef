"""Whether bootstrap intervals cover the truth, and standard errors match the true spread.

python -m benchmarks.coverage [--data-sets 200] [--replicates 200]
"""

import argparse
from functools import partial

import numpy as np

from benchmarks.support import table_one
from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.mixtures import TABLE_1, draw, gaussian
from models.copula.arrays import Array, Json
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.bootstrap import Bootstrap
from models.copula.model import Model
from models.copula.work import run_here

CASES = {
    "Gaussian 0.5, ranks": ([gaussian(0.5)], "empirical"),
    "Table 1, known margins": (TABLE_1, "uniform"),
    "Table 1, ranks": (TABLE_1, "empirical"),
}


def one_data_set(truth: list[Json], margins: str, replicates: int, seed: int) -> tuple[Array, int]:
    """Rows of estimates, standard errors, lower and upper ends; and the failed replicates."""
    table = table_of(draw(truth, table_one.ROWS, seed=seed))
    document = fit(table, margins=margins, components=truth)
    model = Model.from_document(document)
    summary = run_here(Bootstrap(model, prepare(table, model.fit_options()), replicates, seed, None))
    statistics = [table_one.as_vector(summary["components"], name) for name in ("se", "lower", "upper")]
    return np.array([table_one.as_vector(document["components"]), *statistics]), summary["failed"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    print_header("case", "parameter", "coverage", "mean standard error", "true spread", "ratio")
    failures = 0
    for case, (truth, margins) in CASES.items():
        task = partial(one_data_set, truth, margins, arguments.replicates)
        results, failed = zip(*on_all_cores(task, range(arguments.data_sets)), strict=True)
        failures += sum(failed)
        values = table_one.as_vector(truth)
        for name, value, columns in zip(
            table_one.NAMES[-len(values) :], values, np.transpose(results), strict=True
        ):
            estimate, se, lower, upper = columns
            covered, spread = np.mean((lower <= value) & (value <= upper)), estimate.std(ddof=1)
            print_row(
                case, name, f"{covered:.1%}", f"{se.mean():.4f}", f"{spread:.4f}", f"{se.mean() / spread:.2f}"
            )
    print(f"\n{failures} replicates failed.")


if __name__ == "__main__":
    main()
