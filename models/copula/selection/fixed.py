"""A structure that the caller fixed, fitted from several starts and kept whole."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from models.copula.mixture import Mixture
from models.copula.selection import guards
from models.copula.selection.search import ROUGH, Candidate, Search
from models.copula.selection.starts import powered
from models.copula.structure import guess, read_structure

# Twins that start equal stay equal, so each further one starts at another strength.
_TWIN_POWERS = (0.0, 2.0, 0.5, 3.0, -1.0, 1.5)
_TIGHT, _LOOSE = 2.5, 0.7
_MAX_TIGHT_STARTS = 6


def select(search: Search) -> list[Candidate]:
    """The distinct optima that the starts lead to, best first."""
    found: list[Candidate] = []
    for number, start in enumerate(starts(search), 1):
        candidate = search.judge(search.solve(start, f"start {number}", ROUGH / 10), f"start {number}")
        if all(abs(candidate.criterion - other.criterion) > ROUGH for other in found):
            found.append(candidate)
    return sorted(found, key=standing)


def standing(candidate: Candidate) -> tuple[bool, float]:
    """Lower is better. A spike has the higher likelihood, and is the worse answer."""
    return guards.has_collapsed(candidate.solution), candidate.criterion


def starts(search: Search) -> Iterator[Mixture]:
    """The paper's start, then one for each component in which it takes the most dependent rows.

    Local optima differ mostly in which component that is. Given starting values make the only start.
    """
    documents, correlation = search.options.components or [], search.sample.correlation
    structure = read_structure(documents, correlation).components
    given = [
        any(document.get(name) is not None for name in component.copula.parameter_names)
        for document, component in zip(documents, structure, strict=True)
    ]
    seen: Counter[tuple[object, ...]] = Counter()
    first, powers = [], []
    for component, is_given in zip(structure, given, strict=True):
        family, reflect = component.copula.family, component.reflect
        twins = seen[family, reflect]
        seen[family, reflect] += 1
        powers.append(_TWIN_POWERS[(twins - 1) % len(_TWIN_POWERS)] + twins / 100 if twins else _LOOSE)
        if not is_given:
            alone = guess(family, reflect, powered(correlation, powers[-1])) if twins else None
            alone = alone or search.single(family, reflect).mixture.components[0]
            component = replace(alone, weight=component.weight)
        first.append(component)
    yield Mixture.normalised(first)
    if any(given) or len(structure) == 1:
        return
    for tight in range(min(len(structure), _MAX_TIGHT_STARTS)):
        yield Mixture.normalised(
            guess(
                component.copula.family,
                component.reflect,
                powered(correlation, _TIGHT if k == tight else powers[k]),
            )
            for k, component in enumerate(structure)
        )
