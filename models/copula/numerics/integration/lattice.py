"""Randomly shifted rank-1 lattice rules on the unit cube.

The N points are x_i = frac(i z / N + shift), for a generating vector z. Each coordinate then goes through the
sine transform x - sin(2 pi x) / (2 pi), with weight 1 - cos(2 pi x), or the tent transform |2 x - 1|.
"""

from functools import cache

import numpy as np

from models.copula.arrays import Array

SIZES = (31, 127, 541, 2161, 8641, 32401, 131041)  # primes whose predecessors make a quick FFT
MOST_SMOOTHED = 4  # in more dimensions the sine transform adds more variance than it removes


def shifted_points(size: int, shifts: Array, smooth: bool = True) -> tuple[Array, Array]:
    """For shifts (dimension, ...): points (dimension, ..., size) and their weights (..., size)."""
    dimension = len(shifts)
    lattice = np.outer(_generator(size, dimension), np.arange(size)) % size / size
    x = np.expand_dims(lattice, tuple(range(1, shifts.ndim))) + shifts[..., None]
    x -= x >= 1
    # A lattice rule converges fast on a periodic integrand, and either map makes it one.
    if smooth and dimension <= MOST_SMOOTHED:
        angle = 2 * np.pi * x
        x, weights = x - np.sin(angle) / (2 * np.pi), (1 - np.cos(angle)).prod(axis=0)
    else:
        x, weights = np.abs(2 * x - 1), np.ones(x.shape[1:])
    return np.clip(x, 1e-16, 1 - 1e-16), weights


@cache
def _generator(size: int, dimension: int) -> tuple[int, ...]:
    """The generating vector, by the fast component-by-component construction.

    Each component minimises the worst-case error for the kernel 2 pi^2 (x^2 - x + 1/6), given the components
    before it. One FFT evaluates all candidates.
    """
    residues = _powers_of_primitive_root(size)
    x = residues / size
    kernel = 2 * np.pi**2 * (x * x - x + 1 / 6)
    spectrum = np.fft.rfft(kernel)
    product, exponents = np.ones(size - 1), [0]
    for j in range(1, dimension):
        importance = 0.8 if dimension <= MOST_SMOOTHED else 0.3 / j
        product *= 1 + importance * np.roll(kernel, -exponents[-1])
        errors = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), size - 1)
        # Candidates tie by symmetry, and rounding must not be what picks among them.
        exponents.append(int(np.argmax(errors <= errors.min() + 1e-12 * np.abs(errors).max())))
    return tuple(residues[exponents[:dimension]].tolist())


@cache
def _powers_of_primitive_root(prime: int) -> np.ndarray:
    divisors = [d for d in range(2, prime) if (prime - 1) % d == 0]
    root = next(g for g in range(2, prime) if all(pow(g, (prime - 1) // d, prime) != 1 for d in divisors))
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < prime - 1:
        powers = np.r_[powers, powers * pow(root, len(powers), prime) % prime]
    return powers[: prime - 1]
