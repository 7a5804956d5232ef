"""The default fit's check for a poor fit: its false alarms on true models, and what it catches.

python -m benchmarks.poor_fit [false_alarms] [power] [public]
"""

from functools import partial
from itertools import product

import numpy as np
from scipy import special, stats

from benchmarks.support import public_data
from benchmarks.support.atom_margins import MARGINS, mixed
from benchmarks.support.harness import on_all_cores, print_header, print_row, run_parts
from benchmarks.support.mixtures import archimedean, draw, gaussian, student
from models.copula.arrays import Array
from models.copula.errors import InputError
from models.copula.fitting import fit

ALL_MARGINS = {"continuous": special.ndtri, **MARGINS}
SHAPES = {
    "under 150 rows": list(product((25, 40, 70, 140), (2, 3, 5, 8))),
    "150 to 2000 rows": list(product((200, 600, 2000), (2, 3, 5))),
    "over 15 columns": list(product((60, 300), (16, 20))),
}


def is_warned(x: Array) -> bool:
    return any(each["code"] == "poor_fit" for each in fit(x)["fit"]["diagnostics"])


def on_a_true_model(shapes: list[tuple[int, int]], margins: str, seed: int) -> bool:
    """One or two components of the five families."""
    rng = np.random.default_rng([seed, len(shapes), len(margins)])
    (n, p), rho = rng.choice(shapes), rng.uniform(0.1, 0.8)
    members = [gaussian(rho, p), student(rho, 4, p)]
    members += [
        archimedean(family, 1 + 5 * rho, reflect=(rng.random(p) < 0.3).tolist())
        for family in ("clayton", "frank", "gumbel")
    ]
    chosen = rng.choice(5, rng.integers(1, 3), replace=False)
    u = draw([members[k] | {"weight": 1 / len(chosen)} for k in chosen], n, p, seed)
    try:
        return is_warned(ALL_MARGINS[margins](u))
    except InputError:  # a few rows of flags can make two columns equal
        return on_a_true_model(shapes, margins, seed + 1000)


def false_alarms() -> None:
    print_header("margins", *SHAPES)
    for margins in ALL_MARGINS:
        counts = [
            (sum(on_all_cores(partial(on_a_true_model, shapes, margins), range(tables))), tables)
            for shapes, tables in zip(SHAPES.values(), (60, 40, 10), strict=True)
        ]
        print_row(margins, *(f"{count} of {tables}" for count, tables in counts))


def on_a_bend(n: int, p: int, margins: str, seed: int) -> bool:
    """Gaussian columns, of which the second follows the square of the first."""
    z = special.ndtri(draw([gaussian(0.4, p)], n, p, seed))
    z[:, 1] = z[:, 0] ** 2 + z[:, 1] / 2
    u = stats.rankdata(z, axis=0) / (n + 1)
    return is_warned({"continuous": z, "rounded": z.round(), "mixed": mixed(u)}[margins])


def power() -> None:
    kinds = ("continuous", "rounded", "mixed")
    print_header("rows", "columns", *kinds)
    for n, p in ((50, 3), (100, 6), (500, 4), (300, 20)):
        found = [sum(on_all_cores(partial(on_a_bend, n, p, margins), range(10))) for margins in kinds]
        print_row(n, p, *(f"{count} of 10" for count in found))


def public() -> None:
    tables = public_data.all_sets() | {
        name: public_data.read(name)
        for name in (*public_data.ordinary_names(), "doctor_visits", "danish_fire")
    }
    warned = dict(zip(tables, on_all_cores(is_warned, tables.values()), strict=True))
    print_header("warned", "tables")
    for outcome in (True, False):
        print_row(outcome, ", ".join(name for name in tables if warned[name] == outcome))


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (false_alarms, power, public)})
