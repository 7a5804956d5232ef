"""The neighbours of a mixture in a wide table, where a t or Gaussian component has factors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from models.copula.arrays import Array
from models.copula.mixture import Component, Mixture
from models.copula.selection.moves import Move, Moves
from models.copula.selection.search import Candidate, best_of
from models.copula.selection.starts import powered
from models.copula.solvers.likelihood import Likelihood
from models.copula.structure import guess, with_factors

_LADDER = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100)


class FactorMoves(Moves):
    """The moves of a stepwise search among factor models, which can also change the number of factors."""

    def factor_models(self) -> list[Candidate]:
        """A t copula with more factors while the criterion improves, and a Gaussian with the best count."""
        found = self._ladder(self.ellipticals[0], _LADDER) if self.ellipticals else []
        for family in self.ellipticals[1:]:
            is_settled = found and all(candidate.is_sound for candidate in found)
            found += self._ladder(
                family, [self._count(best_of(found).mixture.components[0])] if is_settled else _LADDER
            )
        return found

    def _ladder(self, family: str, counts: Sequence[int]) -> list[Candidate]:
        found: list[Candidate] = []
        plain = guess(family, self.search.unreflected, self.sample.correlation)
        for count in (count for count in counts if count < self.sample.dimension):
            if count > 1 and count > self.sample.n / 4:
                break
            found.append(self.search.fit(Mixture((with_factors(plain, count),)), "alone"))
            # One more count is tried past the best, since factors of equal strength may help only together.
            if best_of(found) not in found[-2:] or not found[-1].is_sound:
                break
        return found

    def removals_and_swaps(self, fitted: Likelihood) -> Iterator[Move]:
        yield from super().removals_and_swaps(fitted)
        components = fitted.mixture.components
        for k, old in enumerate(components):
            stride = max(1, self._count(old) // 8)
            for count in (self._count(old) + stride, self._count(old) - stride) if old.factors else ():
                if 0 < count < self.sample.dimension:
                    new = self._refactored(old, self._own_correlation(fitted, k), count)
                    yield (
                        f"give {old.copula.family} {count} factors",
                        Mixture((*components[:k], new, *components[k + 1 :])),
                    )

    def _elliptical(self, family: str, correlation: Array, weight: float) -> Component:
        return with_factors(super()._elliptical(family, correlation, weight), 1)

    def _split(self, fitted: Likelihood, k: int, allowed: list[str]) -> Mixture:
        """Split component k into one of weaker and one of stronger dependence."""
        components, correlation = fitted.mixture.components, self._own_correlation(fitted, k)
        old = replace(components[k], weight=components[k].weight / 2)
        family = old.copula.family if old.copula.family in allowed else allowed[-1]
        new = replace(self._as_family(family, old), weight=old.weight)
        halves = [
            self._refactored(half, powered(correlation, power), self._count(old))
            for half, power in ((old, 0.8), (new, 1.2))
        ]
        return Mixture.normalised([*components[:k], *halves, *components[k + 1 :]])

    def _own_correlation(self, fitted: Likelihood, k: int) -> Array:
        return self.sample.weighted_correlation(self.sample.counts * fitted.memberships[k], shrinkage=1e-3)

    def _count(self, component: Component) -> int:
        return component.factors.count if component.factors else self.sample.dimension - 1

    @staticmethod
    def _refactored(component: Component, correlation: Array, count: int) -> Component:
        assert component.elliptical is not None
        return with_factors(
            replace(component, copula=replace(component.elliptical, correlation=correlation)), count
        )
