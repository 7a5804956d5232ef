"""Whether a loss's tail rests on parts of the margins that the data do not support."""

from functools import cached_property

import numpy as np

from models.copula.arrays import Array
from models.copula.diagnostics import Diagnostic
from models.copula.model import Model
from models.copula.queries.basic import extrapolation, scales
from models.copula.queries.basic.conditions import Conditions
from models.copula.queries.portfolio.loss_sample import Reach
from models.copula.queries.portfolio.losses import Exposure

_LARGE_SHARE, _MOST_OF_THE_SHORTFALL = 0.25, 0.5
_MOST_CELLS = 2**20


class BeyondData:
    """Gathers, batch by batch, the shares of the tail in which each column passes an end of its ranges."""

    def __init__(self, model: Model, exposure: Exposure) -> None:
        self._model, self._exposure = model, exposure
        self._shares: list[Array] = []

    @cached_property
    def _ends(self) -> Array:
        """The supported ranges (3, 2, m).

        An end is ignored if that tail is a gain, or if a layer's limit is exhausted before it.
        """
        exposure, m = self._exposure, len(self._exposure.slopes)
        ends, open_ends = extrapolation.supported_ranges(self._model, range(m)), np.array([[0.0], [1.0]])
        matters = np.tile([exposure.slopes < 0, exposure.slopes > 0], (3, 1, 1))
        for j, margin in enumerate(scales.margins_of(self._model)[:m]):
            if j in exposure.layers or exposure.event_layer:
                with np.errstate(over="ignore"):
                    x = margin.quantile(ends[..., j].ravel().clip(1e-15, 1 - 1e-15))
                tops = [exposure.layers[j].limit or np.inf] if j in exposure.layers else []
                tops += [exposure.event_layer.top] if exposure.event_layer else []
                matters[..., j] &= exposure.term(self._model, j, x).reshape(3, 2) < min(tops)
        return np.where(matters, ends, open_ends)

    def add(self, reach: Reach, emphases: tuple[Array, Array, Array]) -> None:
        """From a batch's draws, and their shares of the tail's outcomes, of the shortfall and of the mean."""
        if (self._ends == np.array([[0.0], [1.0]])).all():
            return
        exposure, (of_tail, of_shortfall, of_mean) = self._exposure, emphases
        # A few outcomes can also make most of the shortfall, as when a margin ends on a wild value.
        counted = [of_tail, of_shortfall * _LARGE_SHARE / _MOST_OF_THE_SHORTFALL]
        if exposure.layer or exposure.event_layer or exposure.layers:
            counted.append(of_mean)
        chosen = np.flatnonzero(np.any(counted, axis=0))
        stride = len(chosen) * len(exposure.slopes) // _MOST_CELLS + 1
        (lowest, highest), ends = reach(chosen := chosen[::stride]), self._ends[..., None]
        is_past = np.stack([lowest < ends[:, 0], highest > ends[:, 1]], axis=1)
        shares = stride * (is_past @ np.transpose(counted)[chosen]).max(axis=-1)
        # An interval becomes unreliable sooner than the answer, though less so than its range suggests.
        answer, interval = extrapolation.ANSWER, extrapolation.INTERVAL
        shares[interval] = np.maximum(shares[answer], shares[interval] / 3)
        self._shares.append(shares)

    def warnings(self, conditions: Conditions) -> tuple[list[Diagnostic], list[Diagnostic]]:
        """The extrapolation warnings of the answer, and those of its confidence interval."""
        passed = extrapolation.ends_passed(
            self._model, extrapolation.levels_of(self._model, conditions.values)
        )
        if self._shares:
            passed[..., : len(self._exposure.slopes)] |= np.mean(self._shares, axis=0) > _LARGE_SHARE
        return extrapolation.warnings_for(self._model, passed)
