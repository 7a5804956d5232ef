"""The paper's search (its section 3.1): one family, then all five, then one more Gaussian at a time."""

from dataclasses import replace

import numpy as np

from models.copula.families import PARAMETRIC
from models.copula.families.elliptical import Elliptical
from models.copula.families.gaussian import Gaussian
from models.copula.mixture import Component, Mixture, Reflection
from models.copula.selection.search import ROUGH, Candidate, Search, best_of


def select(search: Search, reflect: Reflection) -> list[Candidate]:
    """The best single family, and the best model, which may be the same. The paper reflects nothing."""
    # An elliptical copula is reflected by the signs of its correlations.
    singles = {
        family: search.single(
            family, search.unreflected if issubclass(PARAMETRIC[family], Elliptical) else reflect
        )
        for family in search.families
        if search.fits_alone(family)
    }
    best = single = best_of([search.judge(solution, "alone") for solution in singles.values()]).accepted()

    alone = [solution.mixture.components[0].signed() for solution in singles.values()]
    independent = [Component.plain(1, Gaussian(np.eye(search.sample.dimension)))] * ("gaussian" in singles)
    components, step = alone if len(alone) > 1 else alone + independent, "mix the families"
    while len(components) > 1:
        start = Mixture.normalised(replace(component, weight=1) for component in components)
        if not search.is_eligible(start):
            break
        candidate = search.fit(start, step)
        if candidate.criterion > best.criterion - 2 * ROUGH:
            break
        best = candidate.accepted()
        if not independent:
            break
        # A family that was dropped gets another chance, as it does in the paper.
        kept = {component.copula.family for component in best.mixture.components} | {"gaussian"}
        returning = [component for component in alone if component.copula.family not in kept]
        components, step = [*best.mixture.components, *returning, *independent], "add gaussian"
    return [single, best]
