"""Samples, given any columns, in blocks so that memory does not grow with their number."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Literal

import numpy as np
from scipy.stats import qmc

from models.copula.arrays import Array
from models.copula.conditional.mixture import ConditionalMixture, Given
from models.copula.conditional.truncated import TruncatedSampler, Truncation
from models.copula.families.conditional import Sampler, choose
from models.copula.mixture import Mixture
from models.copula.numerics.primitives import inside_unit_interval

Method = Literal["random", "sobol"]

# Which numbers a seed gives depends on this. Sobol points are balanced in powers of two.
BLOCK_ROWS = 2**14
# Each doubling of the columns beyond these halves the rows of a block, which bounds its memory.
_COLUMNS_OF_A_FULL_BLOCK = 50


def sample_blocks(
    mixture: Mixture,
    n: int,
    seed: int,
    given: Given | None = None,
    method: Method = "random",
    truncation: Truncation | None = None,
) -> Iterator[Array]:
    """Blocks of rows (at most BLOCK_ROWS, p), strictly inside the cube, that make n in all."""
    given, rng = given or {}, np.random.default_rng(seed)
    block_rows = BLOCK_ROWS >> ((mixture.dimension - 1) // _COLUMNS_OF_A_FULL_BLOCK).bit_length()
    sizes = [min(block_rows, n - start) for start in range(0, n, block_rows)]
    if method == "random" and not (given or truncation):
        return (mixture.sample(size, rng) for size in sizes)
    transform = (
        TruncatedSampler(mixture, given, truncation, rng) if truncation else _transform(mixture, given)
    )
    width = mixture.dimension - len(given) + 2
    if method == "sobol":
        sobol = qmc.Sobol(width, bits=52, rng=rng)
        blocks = (sobol.random(1 << (size - 1).bit_length())[:size] for size in sizes)
    else:
        blocks = (rng.random((size, width)) for size in sizes)
    return (transform(inside_unit_interval(block.T)) for block in blocks)


def _transform(mixture: Mixture, given: Given) -> Callable[[Array], Array]:
    """The map from uniforms (m + 2, n) to rows (n, p) with m free columns. The first picks the component."""
    conditional = ConditionalMixture.of(mixture, given)
    weights = np.exp(conditional.log_weights[:, 0])
    free = np.setdiff1d(np.arange(mixture.dimension), list(given))

    @cache
    def sampler(k: int) -> Sampler:
        return conditional.components[k].sampler(free, conditional.reflect[k, free])

    def transform(uniforms: Array) -> Array:
        rows = np.empty((uniforms.shape[1], mixture.dimension))
        for k, chosen in choose(weights, uniforms[0]):
            rows[chosen[:, None], free] = inside_unit_interval(sampler(k)(uniforms[1:, chosen])).T
        rows[:, list(given)] = [u for u, _ in given.values()]
        return rows

    return transform
