"""What a bootstrap keeps of each replicate, so that queries can be repeated on it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from models.copula.arrays import Json
from models.copula.event_sampling import EventSampling
from models.copula.filters.garch import Garch
from models.copula.margins import Margin, margin_to_document
from models.copula.mixture import Mixture
from models.copula.moving_mixture import Dynamics, dynamics_to_document

_MOST_NUMBERS = 4_000_000
_FEWEST_KEPT, _MOST_KEPT = 40, 1000
_MOST_STRUCTURES = 50


def kept_form(
    mixture: Mixture,
    margins: Sequence[Margin],
    n: float,
    filters: Sequence[Garch] | None = None,
    dynamics: Dynamics | None = None,
) -> Json:
    """A replicate's model as JSON, with its empirical margins thinned to about 8 n^(1/4) knots."""
    # The error of linear interpolation between knots then stays near a tenth of a quantile's standard error.
    knots = int(8 * n**0.25)
    return {
        "components": mixture.to_document(),
        "margins": [_thinned(margin_to_document(margin), knots) for margin in margins],
        **({"filters": [garch.to_document() for garch in filters]} if filters else {}),
        **({"dynamics": dynamics_to_document(dynamics)} if dynamics else {}),
    }


def drawn_rate(events: EventSampling | None, rng: np.random.Generator) -> Json:
    """A replicate's own rate of events over a threshold, from a Poisson number of them in the record."""
    if events is None or events.threshold is None:
        return {}
    return {"rows_per_year": max(int(rng.poisson(events.events_per_year * events.years)), 1) / events.years}


def how_many_to_keep(
    mixture: Mixture, margins: Sequence[Margin], n: float, dynamics: Dynamics | None = None
) -> int:
    """The number of replicate models that fit in the storage allowed for one bootstrap."""
    return int(
        np.clip(
            _MOST_NUMBERS / _size(kept_form(mixture, margins, n, None, dynamics)), _FEWEST_KEPT, _MOST_KEPT
        )
    )


def _size(value: object) -> int:
    if isinstance(value, dict):
        return sum(map(_size, value.values()))
    if isinstance(value, list):
        return sum(map(_size, value)) if value and isinstance(value[0], list | dict | None) else len(value)
    return 1


def _thinned(margin: Json, knots: int) -> Json:
    if len(margin.get("probabilities", ())) <= knots:
        return margin
    scores = special.ndtri(margin["probabilities"])
    wanted = np.searchsorted(scores, np.linspace(scores[1], scores[-2], knots))
    kept = np.unique([0, *wanted, len(scores) - 1])
    return margin | {name: np.take(margin[name], kept).tolist() for name in ("probabilities", "quantiles")}


def structure_of(
    mixture: Mixture, columns: Sequence[str], is_independence: bool, dynamics: Dynamics | None = None
) -> list[str]:
    """Its components in words, in an order that does not depend on the search."""
    if is_independence:
        return ["independence"]
    words = []
    for k, component in enumerate(mixture.components):
        flipped = [name for name, flag in zip(columns, component.reflect, strict=True) if flag]
        which = "all" if len(flipped) == len(columns) else ", ".join(flipped)
        notes = [f"{which} reflected"] if flipped else []
        notes += [f"factors: {component.factors.count}"] if component.factors else []
        notes += ["moving"] if dynamics and dynamics[k] else []
        words.append(f"{component.copula.family} ({'; '.join(notes)})" if notes else component.copula.family)
    return sorted(words)


def shares_of(structures: Sequence[list[str]], fitted: list[str]) -> list[Json]:
    """How often the replicates selected each structure, commonest first. The fitted one is always listed."""
    counts = Counter(map(tuple, structures))
    listed = dict(counts.most_common(_MOST_STRUCTURES)) | {tuple(fitted): counts[tuple(fitted)]}
    return [
        {"components": list(words), "count": n, "share": n / len(structures), "fitted": list(words) == fitted}
        for words, n in listed.items()
    ]
