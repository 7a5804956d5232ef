"""The peer's vine copulas, selected by AIC on one thread."""

import numpy as np
import pyvinecopulib as pv

from models.copula.arrays import Array

FAMILY_SETS = {"parametric vine": pv.families.parametric, "TLL vine": [pv.families.tll]}


def fit_vine(u: Array, kind: str) -> pv.Vinecop:
    controls = pv.FitControlsVinecop(family_set=FAMILY_SETS[kind], selection_criterion="aic", num_threads=1)
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)
