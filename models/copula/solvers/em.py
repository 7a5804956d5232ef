"""Expectation-maximisation, with exact M-steps and SQUAREM extrapolation (Varadhan and Roland, 2008).

From x0 and its next two EM iterates x1 and x2, with r = x1 - x0 and v = x2 - 2 x1 + x0, SQUAREM proposes

    x0 + 2 a r + a^2 v,  a = |r| / |v| clipped to [1, 1000]

The proposal is pulled inside the feasible region, given one more EM step, and kept if it beats x2.
"""

from dataclasses import replace

import numpy as np

from models.copula.mixture import Mixture
from models.copula.solvers import interior_point
from models.copula.solvers.likelihood import Likelihood, Solution, Watch, never_stop
from models.copula.solvers.region import Barrier, Region
from models.copula.solvers.sample import Sample

MAX_CYCLES = 1000


def step(likelihood: Likelihood) -> Likelihood:
    """One plain EM iteration."""
    sample, components = likelihood.sample, []
    for component, membership in zip(likelihood.mixture.components, likelihood.memberships, strict=True):
        counts = sample.counts * membership + 1e-30
        # Scaled up, so that a light component is fitted as closely as a heavy one.
        own_rows = sample.reweighted(counts * (sample.n / counts.sum()))
        fitted = interior_point.solve(own_rows, Mixture.normalised([component]), 1e-9, warm=True).mixture
        components.append(replace(fitted.components[0], weight=max(counts.sum() / sample.n, 1e-12)))
    return Likelihood(sample, Mixture.normalised(components))


def solve(
    sample: Sample, start: Mixture, tolerance: float = 1e-7, warm: bool = False, watch: Watch = never_stop
) -> Solution:
    """As interior_point.solve. `warm` is ignored."""
    here, quiet_cycles = step(Likelihood(sample, start)), 0
    for cycle in range(MAX_CYCLES):
        if watch(here, 3 * cycle):
            break
        once = step(here)
        twice = step(once)
        leap = step(Likelihood(sample, _extrapolated(here.mixture, once.mixture, twice.mixture)))
        best = leap if leap.value > twice.value else twice
        # EM converges slowly, so one small gain proves nothing: require several, far below the tolerance.
        quiet_cycles = (
            quiet_cycles + 1 if best.value - here.value < max(tolerance / 10, 1e-10 * sample.n) else 0
        )
        here = best
        if quiet_cycles == 3:
            break
    return Solution.at(here, quiet_cycles == 3, 3 * cycle + 4)


def _extrapolated(first: Mixture, second: Mixture, third: Mixture) -> Mixture:
    x0, x1, x2 = (Region(mixture).interior_start(1e-12) for mixture in (first, second, third))
    velocity, acceleration = x1 - x0, x2 - 2 * x1 + x0
    step_length = np.clip(np.linalg.norm(velocity) / (np.linalg.norm(acceleration) + 1e-300), 1, 1000)
    target = x0 + 2 * step_length * velocity + step_length**2 * acceleration
    region = Region(third)
    return region.mixture(region.normalised(x2 + Barrier(region, x2).shortened(target - x2, 0.9)))
