"""Which risk figures exist. A sample's mean is always finite, so the margins' tail indices decide."""

from collections.abc import Iterator

import numpy as np

from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.diagnostics import Code, Diagnostic
from models.copula.model import Model
from models.copula.queries.basic.figures import Values
from models.copula.queries.portfolio.losses import Exposure, tail_orders
from models.copula.wording import named


class FiniteMoments:
    """The orders from which each column's gain and loss have infinite moments, under the conditions."""

    def __init__(self, model: Model, exposure: Exposure, given: Given, truncation: Truncation) -> None:
        m, layer = len(exposure.slopes), exposure.layer
        is_open = np.ones((len(model.columns), 2), dtype=bool)
        if exposure.horizon == 1:
            is_open[list(given)] = False
            for column, interval in truncation.items():
                is_open[column] = interval.is_open_below.item(), interval.is_open_above.item()
        self._gains, self._losses = tail_orders(model, exposure, is_open[:m]).T
        layers = [(np.s_[:], layer), (np.s_[:], exposure.event_layer), *exposure.layers.items()]
        for columns, own in layers:
            if own:
                self._gains[columns] = np.inf
                self._losses[columns] = self._losses[columns] if own.limit is None else np.inf
        self._names, self._compounds = model.columns[:m], exposure.compounds(model)
        self._margins = dict(zip(model.columns, model.margins or (), strict=False))
        self._limit = "give the layer a limit" if layer else "add a layer with a limit"

    @property
    def have_shortfalls(self) -> np.ndarray:
        """Whether each column (m,) alone has an expected shortfall."""
        return np.asarray(self._losses > 1)

    def applied(self, values: Values) -> Values:
        """The values, with infinity or NaN for each figure that does not exist."""
        gains, losses = (self._gains <= 1).any(), (self._losses <= 1).any()
        if gains or losses:
            values = values | {
                "mean": np.array(np.nan if gains and losses else np.inf * (1 if losses else -1))
            }
        if losses:
            values["expected_shortfall"] = np.full_like(values["expected_shortfall"], np.inf)
            values["contributions"] = np.full_like(values["contributions"], np.nan)
        return values

    def warnings(self) -> Iterator[Diagnostic]:
        """Diagnostics for an infinite shortfall, an undefined mean or an infinite variance."""
        cause = "exp(x) has no finite mean under" if self._compounds else "there is no finite mean in"
        if names := self._without_moment(self._losses, 1):
            yield Diagnostic(
                Code.INFINITE_SHORTFALL,
                f"The mean, the expected shortfall and its contributions are null, because {cause} the "
                f"margin of {named(names)}. The value at risk is still valid. To get the other figures, "
                f"{self._limit}, or {self._remedy(names)}.",
                names,
            )
            return
        if names := self._without_moment(self._gains, 1):
            yield Diagnostic(
                Code.UNDEFINED_MEAN,
                f"The mean is null, because {cause} the margin of {named(names)}. The heavy tail is on the "
                f"side of gains, so the other figures are still valid. To get a mean, {self._remedy(names)}.",
                names,
            )
        if names := self._without_moment(self._losses, 2):
            yield Diagnostic(
                Code.INFINITE_VARIANCE,
                f"The loss has no finite variance, by the tail of {named(names)}. The expected shortfall and "
                "the mean therefore depend on outcomes far beyond any data, and their numerical error may "
                f"be large and understated. Rely on the value at risk, or {self._limit}.",
                names,
            )

    def _without_moment(self, orders: np.ndarray, order: int) -> list[str]:
        return np.compress(orders <= order, self._names).tolist()

    def _remedy(self, names: list[str]) -> str:
        if self._compounds and all(self._margins[name].family != "empirical" for name in names):
            return "fit empirical margins"
        return "fit a margin with an upper or lower limit"
