"""Maximum likelihood for any distribution: with held parameters, limits, rounding, censoring or a prior."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from models.copula.arrays import Array
from models.copula.errors import InputError
from models.copula.margins.base import Margin
from models.copula.margins.composite import Support
from models.copula.margins.frequency_table import FrequencyTable
from models.copula.margins.newton import maximise_by_differences
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points

Distribution = TypeVar("Distribution", bound=Margin)

# Up to this many values, the likelihood alone does not determine the shape of a tail.
SMALL_SAMPLE = 50


@dataclass(frozen=True, eq=False)
class NumericallyFitted(Margin):
    """A distribution with no estimator of its own, whose likelihood is maximised numerically."""

    @classmethod
    @abstractmethod
    def start(cls, values: Array, counts: Array) -> Self: ...

    @classmethod
    def fit(cls, values: Array, counts: Array) -> Self:
        return most_likely(cls.start(values, counts), Support(), FrequencyTable.exact(values, counts))


def most_likely(
    start: Distribution,
    on: Support,
    frequencies: FrequencyTable,
    held: Collection[str] = (),
    with_prior: bool = False,
) -> Distribution:
    """The maximum-likelihood fit, or with `with_prior` the posterior mode under the family's prior.

    `frequencies` must exclude the rows at atoms. The `held` parameters keep their values in `start`.
    """
    of_data, prior = mean_log_likelihood_of(start, on, frequencies), start.prior if with_prior else {}

    def objective(distribution: Margin) -> float:
        penalty = sum((getattr(distribution, name) / deviation) ** 2 / 2 for name, deviation in prior.items())
        return of_data(distribution) - penalty / frequencies.n

    free = [name for name in start.parameter_names() if name not in held]
    with np.errstate(all="ignore"):
        distribution = next(
            (distribution for distribution in _widened(start, free) if objective(distribution) > -1e30), None
        )
        if distribution is None:
            raise InputError(
                f"No {start.family} distribution with the given parameters and limits can produce these "
                "values; check their units, or fix fewer parameters."
            )
        # Steps are in units of the starting scale, so the optimiser is restarted if that was far off.
        for _ in range(8 if free else 0):
            before, distribution = distribution, _climb(distribution, free, objective)
            if 0.3 < getattr(distribution, "scale", 1) / getattr(before, "scale", 1) < 3:
                break
    return distribution


def _widened(start: Distribution, free: list[str]) -> Iterator[Distribution]:
    """The start, then ever wider or more shifted ones, for data that a held parameter puts out of range."""
    yield start
    given = start.parameters()
    for factor in 2.0 ** np.arange(1, 40):
        changes = [{name: given[name] * factor} for name in free if name in start.positive_parameters]
        if "loc" in free:
            changes += [{"loc": given["loc"] + sign * factor * given["scale"] / 4} for sign in (-1, 1)]
        yield from (replace(start, **change) for change in changes)


def _climb(start: Distribution, free: list[str], objective: Callable[[Margin], float]) -> Distribution:
    given = start.parameters()
    origin = np.array([given[name] for name in free])
    in_logs = np.array([name in start.positive_parameters for name in free])
    units = np.array([given["scale"] if name == "loc" else 1 for name in free])

    def distribution_at(x: Array) -> Distribution:
        moved = np.where(in_logs, origin * np.exp(x), origin + units * x).tolist()
        return type(start)(**given | dict(zip(free, moved, strict=True)))

    box = np.tile([-np.inf, np.inf], (len(free), 1))
    for k, name in enumerate(free):
        if limits := start.fitted_ranges.get(name):
            box[k] = np.log(np.divide(limits, origin[k])) if in_logs[k] else np.subtract(limits, origin[k])
    first = np.clip(np.zeros(len(free)), *box.T)
    return distribution_at(maximise_by_differences(lambda x: objective(distribution_at(x)), first, *box.T))


def mean_log_likelihood_of(
    like: Margin, on: Support, frequencies: FrequencyTable
) -> Callable[[Margin], float]:
    """The mean log-likelihood as a function of the distribution.

    The rows' intervals are found once, so that an evaluation costs one cdf and one sf at their endpoints.
    """
    exact, bounds = frequencies.take(frequencies.counts > 0), frequencies.take(frequencies.censored > 0)
    lower, upper = on.limits
    are_points = like.has_atoms or not (on.whole or on.rounding)
    rounded = np.empty((2, 0)) if are_points else on.rounded_from(exact.values, like.support[0])
    reach = bounds.values - on.whole / 2
    censored = np.sort([reach, np.full(len(reach), upper if frequencies.side > 0 else lower)], axis=0)
    # The last interval is the truncation range, by whose probability every row's likelihood is divided.
    cuts, places = np.unique(
        np.hstack([rounded, censored, [[lower], [upper]]]).clip(lower, upper), return_inverse=True
    )
    low, high = places.reshape(2, -1)
    counts = np.concatenate([exact.counts[: rounded.shape[1]], bounds.censored, [-frequencies.n]])
    is_finite, n = np.isfinite(cuts), frequencies.n
    finite, tails = cuts[is_finite], np.array([cuts > 0, cuts < 0], dtype=float)

    def mean_log_likelihood(distribution: Margin) -> float:
        total = exact.counts @ distribution.log_density(exact.values) if are_points else 0.0
        if len(finite):
            tails[:, is_finite] = distribution.cdf(finite), distribution.sf(finite)
            sizes = Intervals(Points(*tails[:, low]), Points(*tails[:, high])).widths
            total += counts @ np.log(sizes) if sizes[-1] > 1e-9 else -np.inf
        return float(total / n)

    return mean_log_likelihood
