"""How often the goodness-of-fit test rejects at the 5% level, for true models and a wrong one.

python -m benchmarks.rejection
"""

from functools import partial

import numpy as np

from benchmarks.support.harness import on_all_cores, print_header, print_row
from benchmarks.support.mixtures import draw, gaussian, structure
from models.copula.arrays import Json
from models.copula.data.preparation import prepare
from models.copula.data.source.table import table_of
from models.copula.fitting import fit
from models.copula.inference.goodness_of_fit import GoodnessOfFit
from models.copula.model import Model
from models.copula.work import run_here

ROWS, REPLICATES, DATA_SETS = 300, 99, 200
CLAYTON = {"family": "clayton", "theta": 2}
MIXED = [CLAYTON | {"weight": 0.5}, gaussian(-0.3, weight=0.5)]
CASES = {
    "Gaussian fitted to Gaussian": ([gaussian(0.5)], structure("gaussian"), 15),
    "the same, rounded to 11 values": ([gaussian(0.5)], structure("gaussian"), 1),
    "Clayton and Gaussian fitted to that mixture": (MIXED, structure("clayton", "gaussian"), 15),
    "Gaussian fitted to Clayton": ([CLAYTON], structure("gaussian"), 15),
}


def p_value(truth: list[Json], components: list[Json], digits: int, seed: int) -> float:
    table = table_of(draw(truth, ROWS, seed=seed).round(digits))
    model = Model.from_document(fit(table, components=components))
    return run_here(GoodnessOfFit(model, prepare(table, model.fit_options()), REPLICATES, seed))["p_value"]


def main() -> None:
    print_header("case", "rejected")
    for name, case in CASES.items():
        p_values = np.array(on_all_cores(partial(p_value, *case), range(DATA_SETS)))
        print_row(name, f"{np.mean(p_values <= 0.05):.1%}")


if __name__ == "__main__":
    main()
