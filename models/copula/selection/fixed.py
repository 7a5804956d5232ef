"""Fitting a structure that the caller fixed, from several starts and without dropping components."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from models.copula.arrays import Array, Json
from models.copula.families import PARAMETRIC
from models.copula.mixture import Component, Mixture
from models.copula.options import FitOptions
from models.copula.selection import guards
from models.copula.selection.search import SEARCH_TOLERANCE, Candidate, Search
from models.copula.selection.starts import powered
from models.copula.structure import guess, read_structure, with_factors, with_free_weights_rescaled

# Components of one family and reflection that start equal stay equal, so each further one starts from another
# power of the correlation matrix.
_TWIN_POWERS = (0.0, 2.0, 0.5, 3.0, -1.0, 1.5)
_TIGHT, _LOOSE = 2.5, 0.7
_MAX_TIGHT_STARTS = 6


def select(search: Search) -> list[Candidate]:
    """The distinct optima that the starts lead to, best first."""
    found: list[Candidate] = []
    for number, start in enumerate(starts(search), 1):
        candidate = search.judge(
            search.solve(start, f"start {number}", SEARCH_TOLERANCE / 10), f"start {number}"
        )
        if all(abs(candidate.criterion - other.criterion) > SEARCH_TOLERANCE for other in found):
            found.append(candidate)
    return sorted(found, key=standing)


def standing(candidate: Candidate) -> tuple[bool, float]:
    """A sort key, best first. A collapsed component raises the likelihood, but such a fit ranks last."""
    return guards.has_collapsed(candidate.solution) or not candidate.is_sound, candidate.criterion


def starts(search: Search) -> Iterator[Mixture]:
    """The paper's start, then one for each component in which it takes the most dependent rows.

    Local optima differ mostly in which component that is. If starting values are given, they are the only
    start.
    """
    documents, correlation = search.options.components or [], search.sample.correlation
    structure = read_structure(documents, correlation).components
    given = list(map(_has_starting_values, documents))
    seen: Counter[tuple[object, ...]] = Counter()
    first, powers = [], []
    for component, is_given in zip(structure, given, strict=True):
        family, reflect = component.copula.family, component.reflect
        twins = seen[family, reflect]
        seen[family, reflect] += 1
        powers.append(_TWIN_POWERS[(twins - 1) % len(_TWIN_POWERS)] + twins / 100 if twins else _LOOSE)
        if not is_given and (twins or component.factors):
            component = _guessed(component, powered(correlation, powers[-1]) if twins else correlation)
        elif not is_given:
            component = replace(component, copula=search.single(family, reflect).mixture.components[0].copula)
        first.append(component)
    yield Mixture.normalised(first)
    if has_one_start(search.options):
        return
    for tight in range(min(len(structure), _MAX_TIGHT_STARTS)):
        others = [
            _guessed(c, powered(correlation, _TIGHT if k == tight else powers[k]))
            for k, c in enumerate(structure)
        ]
        yield with_free_weights_rescaled([c if c.fixed else replace(c, weight=1.0) for c in others])


def has_one_start(options: FitOptions) -> bool:
    """Whether the options fix a structure that needs no search among starts."""
    documents = options.components or []
    return len(documents) == 1 or any(map(_has_starting_values, documents))


def _has_starting_values(document: Json) -> bool:
    names = (*PARAMETRIC[document["family"]].parameter_names, "loadings")
    return any(document.get(name) is not None for name in names)


def _guessed(component: Component, correlation: Array) -> Component:
    guessed = replace(component, copula=guess(component.copula.family, component.reflect, correlation).copula)
    return with_factors(guessed, component.factors.count) if component.factors else guessed
