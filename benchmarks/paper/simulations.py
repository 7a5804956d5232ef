"""Section 4: the mean absolute error of the density on a grid, against the kernel estimator's."""

import itertools
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize

from benchmarks.paper import kernels
from benchmarks.paper.box_plots import draw_box_plots
from benchmarks.paper.cache import cached_map
from benchmarks.support.harness import print_header, print_row
from benchmarks.support.mixtures import gaussian
from models.copula.arrays import Array, Json
from models.copula.fitting import fit
from models.copula.mixture import Mixture
from models.copula.numerics.points import Points, in_blocks

MIXTURES = (
    "Clayton-Frank",
    "Clayton-T5",
    "Clayton-Normal",
    "Clayton-Frank-Gumbel-T5-Normal",
    "Clayton-T5-T15",
    "T5-T15",
    "T5-T15-Normal",
)
TAUS = (0.2, 0.4, 0.6, 0.8)
SIZES = (500, 1000, 2000)
GRID_POINTS = {2: 100, 3: 50, 4: 25}


class Trial(NamedTuple):
    p: int
    mixture: str
    tau: float
    n: int
    replication: int


def frank_theta(tau: float) -> float:
    def gap(theta: float) -> float:
        debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
        return 1 - 4 * (1 - debye) / theta - tau

    return optimize.brentq(gap, 0.1, 100)


def true_mixture(p: int, name: str, tau: float) -> Mixture:
    """Equal weights, and the same Kendall's tau for every pair in every component."""
    normal = gaussian(np.sin(np.pi * tau / 2), p)
    known: dict[str, Json] = {
        "Clayton": {"family": "clayton", "theta": 2 * tau / (1 - tau)},
        "Frank": {"family": "frank", "theta": frank_theta(tau)},
        "Gumbel": {"family": "gumbel", "theta": 1 / (1 - tau)},
        "T5": normal | {"family": "t", "df": 5},
        "T15": normal | {"family": "t", "df": 15},
        "Normal": normal,
    }
    parts = name.split("-")
    return Mixture.from_document(p, [known[part] | {"weight": 1 / len(parts)} for part in parts])


def grid_axis(p: int) -> Array:
    return np.linspace(0.01, 0.99, GRID_POINTS[p])


@lru_cache(maxsize=1)
def _grid_blocks(p: int) -> list[Points]:
    """Kept as blocks, each of which remembers its logarithms and normal scores from one fit to the next."""
    u = np.array(np.meshgrid(*[grid_axis(p)] * p, indexing="ij")).reshape(p, -1)
    return [block for _, block in in_blocks(Points(u, 1 - u))]


def density_on_grid(mixture: Mixture) -> Array:
    return np.exp(np.concatenate([mixture.log_density(block) for block in _grid_blocks(mixture.dimension)]))


@lru_cache(maxsize=1)
def _truth(p: int, name: str, tau: float) -> tuple[Mixture, Array]:
    mixture = true_mixture(p, name, tau)
    return mixture, density_on_grid(mixture)


def errors(trial: Trial) -> list[float]:
    """The mixture's and the kernel's, on the same rows."""
    p, name, tau, n, replication = trial
    mixture, truth = _truth(p, name, tau)
    u = mixture.sample(n, np.random.default_rng([p, MIXTURES.index(name), TAUS.index(tau), n, replication]))
    fitted = Mixture.from_document(p, fit(u, selection="paper", margins="uniform")["components"])
    estimates = density_on_grid(fitted), kernels.on_grid(u, grid_axis(p))
    return [float(np.abs(estimate - truth).mean()) for estimate in estimates]


def run(replications: int, dimensions: list[int], figures: Path) -> None:
    axes = dimensions, MIXTURES, TAUS, SIZES, range(replications)
    trials = [Trial(*values) for values in itertools.product(*axes)]
    results = cached_map("section-4", errors, trials, chunk=len(SIZES) * replications)
    mae = np.reshape(results, (*map(len, axes), 2))
    ours, theirs = np.moveaxis(np.median(mae, axis=-2), -1, 0)

    misses, ratios = np.argwhere(~(ours < theirs)), theirs / ours
    print(
        f"\n## Section 4\n\nWith {replications} replications, the mixture's median MAE is below the "
        f"kernel's in {ours.size - len(misses)} of {ours.size} cells. The kernel's is {ratios.min():.1f} to "
        f"{ratios.max():.1f} times as large, and {np.median(ratios):.1f} times in the median cell."
    )
    if len(misses):
        print_header("cells that miss: p", "mixture", "tau", "n", "our median MAE", "the kernel's")
        for cell in map(tuple, misses):
            labels = (values[index] for values, index in zip(axes, cell, strict=False))
            print_row(*labels, f"{ours[cell]:.4f}", f"{theirs[cell]:.4f}")

    print(f"\nMedian MAE at n = {SIZES[1]}, the mixture's / the kernel's:")
    print_header("mixture", "p", *(f"tau {tau}" for tau in TAUS))
    for (m, name), (d, p) in itertools.product(enumerate(MIXTURES), enumerate(dimensions)):
        cells = zip(ours[d, m, :, 1], theirs[d, m, :, 1], strict=True)
        print_row(name, p, *(f"{one:.3f} / {other:.3f}" for one, other in cells))

    figures.mkdir(parents=True, exist_ok=True)
    draw_box_plots(mae, axes, figures / "paper-mae.png")
    print("\n![Box plots of the mean absolute error](paper-mae.png)")
