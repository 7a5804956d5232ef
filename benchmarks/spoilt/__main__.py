"""Spoils tables from known truths, alone and in pairs, and sorts every answer by its verdict.

python -m benchmarks.spoilt [--truths NAME ...] [--seed 0] [--unspoilt 40] [--pairs 40]
"""

import argparse
from collections import Counter
from itertools import combinations

import numpy as np

from benchmarks.spoilt import verdicts as v
from benchmarks.spoilt.blemishes import BLEMISHES
from benchmarks.spoilt.truths import TRUTHS
from benchmarks.support.harness import on_all_cores, print_header, print_row


def _outcome(case):
    return v.outcome(*case)


def cases(truth, n_pairs, rng):
    """Every blemish that suits the truth alone, and a random choice of pairs."""
    alone = [name for name in BLEMISHES if v.suits(truth, [name])]
    pairs = list(combinations(alone, 2))
    return [*((name,) for name in alone), *(pairs[k] for k in rng.permutation(len(pairs))[:n_pairs])]


def run(truth, arguments):
    """The counts of the verdicts, the false alarms, and a line for each answer that needs a look."""
    seeds = [1000 * arguments.seed + k for k in range(arguments.unspoilt)]
    v.exact(truth)  # before the processes fork
    unspoilt = on_all_cores(_outcome, [(truth, seed) for seed in seeds])
    errors, listed = (
        v.standard_errors(truth, unspoilt),
        cases(truth, arguments.pairs, np.random.default_rng(arguments.seed)),
    )
    spoilt = on_all_cores(_outcome, [(truth, seeds[k % len(seeds)], each) for k, each in enumerate(listed)])
    counts, lines = Counter(), []
    for k, (blemishes, found) in enumerate(zip(listed, spoilt, strict=True)):
        plain, where = (
            unspoilt[k % len(seeds)],
            f"{truth}, seed {seeds[k % len(seeds)]}, {' and '.join(blemishes)}",
        )
        verdicts = v.verdicts(truth, blemishes, found, plain, errors)
        counts.update(verdicts)
        lines += [f"{v.REFUSED}: {where}: {found.refusal}"] if found.refusal else []
        for j in np.flatnonzero(np.isin(verdicts, [v.MISATTRIBUTED, v.SILENT])):
            ratio, name = np.exp(found.figures[j] - plain.figures[j]), TRUTHS[truth].questions[j].name
            lines.append(
                f"{verdicts[j]}: {where}: {name} is {ratio:.3g} times the unspoilt (se {errors[j]:.2f}) "
                f"{sorted(found.codes[j])}"
            )
    alarms = [each for each in unspoilt if v.is_false_alarm(truth, each)]
    lines += [f"false alarm: {truth}: {each.refusal or sorted(set().union(*each.codes))}" for each in alarms]
    return counts, len(alarms), lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, default=list(TRUTHS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unspoilt", type=int, default=40, help="tables for each truth")
    parser.add_argument("--pairs", type=int, default=40, help="pairs of blemishes for each truth")
    arguments, lines = parser.parse_args(), []
    print_header("truth", *v.VERDICTS, "unspoilt tables with a warning")
    for truth in arguments.truths:
        counts, alarms, own = run(truth, arguments)
        print_row(truth, *(counts[verdict] for verdict in v.VERDICTS), f"{alarms} of {arguments.unspoilt}")
        lines += own
    print("", *sorted(lines), sep="\n")


if __name__ == "__main__":
    main()
