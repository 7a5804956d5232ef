"""Reproduce the paper, printing Markdown. A run that is stopped carries on where it left off."""

import argparse
import shutil
import sys
from pathlib import Path

from benchmarks.paper import applications, cache, simulations, solvers
from models.copula.errors import InputError

SECTIONS = ("3.2", "4", "5")


def at_least_two(text: str) -> int:
    if int(text) < 2:
        raise argparse.ArgumentTypeError("must be 2 or more")
    return int(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add(
        "h10",
        nargs="?",
        type=Path,
        metavar="H10_FILE",
        help="the Federal Reserve's daily rates, for section 5",
    )
    add("--interest-rates", type=Path, metavar="FILE", help="date, Canada, Greece, France, Italy (section 5)")
    add("--sections", nargs="+", choices=SECTIONS, default=SECTIONS)
    add("--data-sets", type=at_least_two, default=100, help="in section 3.2 (100)")
    add("--replications", type=at_least_two, default=50, help="of each cell in section 4 (50)")
    add("--dimensions", type=int, nargs="+", choices=simulations.GRID_POINTS, default=[2, 3, 4])
    add("--figures", type=Path, default=cache.FOLDER, metavar="FOLDER", help="where the box plots go")
    add("--bootstrap", type=at_least_two, default=200, help="replicates in section 5 (200)")
    add("--fresh", action="store_true", help="forget all cached results first, as after a change to the code")
    arguments = parser.parse_args()
    if "5" in arguments.sections and not (arguments.h10 or arguments.interest_rates):
        parser.error("section 5 needs H10_FILE; give it, or choose --sections 3.2 4")
    return arguments


def main() -> None:
    arguments = parse()
    try:
        samples = applications.read_samples(arguments.h10, arguments.interest_rates)
    except (InputError, OSError) as error:
        sys.exit(f"Cannot read the data: {error}")
    if arguments.fresh:
        shutil.rmtree(cache.FOLDER, ignore_errors=True)
    if "3.2" in arguments.sections:
        solvers.run(arguments.data_sets)
    if "4" in arguments.sections:
        simulations.run(arguments.replications, sorted(set(arguments.dimensions)), arguments.figures)
    if "5" in arguments.sections:
        applications.run(samples, arguments.bootstrap)


if __name__ == "__main__":
    main()
