"""The peer's vine copulas, selected by AIC on one thread."""

import numpy as np
import pyvinecopulib as pv

from models.copula.arrays import Array
from models.copula.solvers.sample import Sample

FAMILY_SETS = {"parametric vine": pv.families.parametric, "TLL vine": [pv.families.tll]}


def fit_vine(u: Array, kind: str) -> pv.Vinecop:
    controls = pv.FitControlsVinecop(family_set=FAMILY_SETS[kind], selection_criterion="aic", num_threads=1)
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)


def discrete_ends(x: Array, like: Array) -> Array:
    """For discrete columns: the shares of `like` at or below each value, then those below it."""
    columns = list(zip(np.sort(like, axis=0).T, x.T, strict=True))
    ends = [np.searchsorted(known, values, side) for side in ("right", "left") for known, values in columns]
    return np.asfortranarray(np.transpose(ends) / len(like))


def ends_and_kinds(sample: Sample) -> tuple[Array, list[str]]:
    """A sample in the peer's form: upper ends, then the lower ends of the columns that have intervals."""
    if sample.intervals is None:
        return sample.points.u.T, ["c"] * sample.dimension
    is_discrete = sample.intervals.is_interval.any(axis=1)
    ends = np.vstack([sample.intervals.upper.u, sample.intervals.lower.u[is_discrete]]).T
    return ends, np.where(is_discrete, "d", "c").tolist()


def fit_mixed_vine(ends: Array, kinds: list[str]) -> pv.Vinecop:
    controls = pv.FitControlsVinecop(
        family_set=pv.families.parametric, selection_criterion="aic", num_threads=1
    )
    return pv.Vinecop.from_data(np.asfortranarray(ends), controls=controls, var_types=kinds)


def fit_discrete_pair(x: Array, family: str) -> float:
    """The family's first parameter, by maximum likelihood."""
    chosen = [getattr(pv.families, {"t": "student"}.get(family, family))]
    controls = pv.FitControlsBicop(family_set=chosen, allow_rotations=False, preselect_families=False)
    return pv.Bicop.from_data(discrete_ends(x, x), controls=controls, var_types=["d", "d"]).parameters[0, 0]


def fit_wide_vine(u: Array) -> pv.Vinecop:
    """The quick settings: parameters from Kendall's tau, mBICV, and ten trees beyond 64 columns."""
    trees = {"trunc_lvl": 10} if u.shape[1] > 64 else {}
    controls = pv.FitControlsVinecop(
        family_set=pv.families.itau,
        parametric_method="itau",
        selection_criterion="mbicv",
        num_threads=1,
        **trees,
    )
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)
