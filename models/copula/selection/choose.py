"""From a sample to the polished mixture that the options ask for."""

import numpy as np

from models.copula.options import FitOptions
from models.copula.sample import Sample
from models.copula.selection import fixed, paper, stepwise
from models.copula.selection.search import FINE, Candidate, Search, best_of
from models.copula.work import Progress

# More distinct rows than this are searched on a subsample, and only the finalists are fitted to them all.
LARGEST_SEARCH = 20_000
SUBSAMPLE = 12_000


def choose(sample: Sample, options: FitOptions, progress: Progress) -> tuple[Candidate, Search]:
    """The winner, and the search that holds the path and the warnings."""
    search = whole = Search(sample, options, progress)
    if len(sample) > LARGEST_SEARCH:
        search = Search(sample.thinned(SUBSAMPLE, np.random.default_rng(options.seed)), options, progress)
        search.path, search.warnings = whole.path, whole.warnings
        whole.warnings.append(
            f"Candidates were compared on {search.sample.n:.0f} rows; the best were fitted to all."
        )

    if options.components:
        # A subsample can put the optima in the wrong order.
        optima = fixed.select(search)[: 1 if search is whole else 3]
        polished = [whole.judge(whole.solve(c.mixture, "polish", FINE, warm=True), "polish") for c in optima]
        return min(polished, key=fixed.standing).accepted(), whole

    finalists = paper.select(search, search.unreflected)
    if options.selection == "stepwise":
        finalists.append(stepwise.select(search, finalists[-1]))
    # Polishing can drop a component, so which finalist wins is known only afterwards.
    polished = [
        whole.fit(finalist.mixture, "polish", FINE, warm=True) for finalist in dict.fromkeys(finalists)
    ]
    return best_of(polished).accepted(), whole
