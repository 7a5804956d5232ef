"""What a query takes as given: columns equal to a value, above one, or at or below one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from models.copula.conditional.cost import check_cost, conditioning_seconds
from models.copula.conditional.mixture import Given
from models.copula.conditional.truncated import Truncation
from models.copula.errors import InputError
from models.copula.model import Model
from models.copula.numerics.intervals import Intervals
from models.copula.numerics.points import Points
from models.copula.queries.basic import scales
from models.copula.queries.basic.scales import Scale

Named = Mapping[str, float]


@dataclass(frozen=True)
class Conditions:
    """By column name, the conditions X = equal, X > above and X <= below."""

    equal: Named = field(default_factory=dict)
    above: Named = field(default_factory=dict)
    below: Named = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """The names of the columns that have a condition, each once."""
        return list({**self.equal, **self.above, **self.below})

    @property
    def values(self) -> list[tuple[str, float]]:
        """Every condition's column and value, whatever its kind."""
        return [*self.equal.items(), *self.above.items(), *self.below.items()]

    def on(self, model: Model, scale: Scale, seconds: float) -> tuple[Given, Truncation]:
        """The conditions on the copula scale: the columns fixed at a point, and those in an interval."""
        check_cost(conditioning_seconds(model.mixture, len(self.columns)), seconds, "Give fewer columns.")
        given, at_atoms = scales.conditions(model, self.equal, scale)
        above = scales.named_values(model, "given_above", self.above, scale)
        below = scales.named_values(model, "given_below", self.below, scale)
        ranges = {}
        for column in {**above, **below}:
            name, sides = model.columns[column], [above.get(column, (0, 1)), below.get(column, (1, 0))]
            interval = Intervals(*(Points(*np.array(side, dtype=float)[:, None]) for side in sides))
            if name in self.equal:
                raise InputError(f"{name!r} is given both a value and a range. Keep one of the two.")
            if not interval.widths.item() > 1e-290:
                raise InputError(
                    f"given_above and given_below leave {name!r} a range to which the model gives no "
                    "probability. Check the units and the scale, and that given_above is the lower end."
                )
            if interval.widths.item() < 1:
                ranges[column] = interval
        return given, {**at_atoms, **ranges}


NO_CONDITIONS = Conditions()


def require_resolvable_tail(model: Model, rooms: Mapping[int, float], least: float) -> None:
    """Raise InputError if a column's condition lies in a tail of probability below `least`.

    Draws are doubles on the uniform scale, which cannot resolve such a tail.
    """
    for column, room in rooms.items():
        if room < least:
            raise InputError(
                f"The condition on {model.columns[column]!r} lies in a tail of probability {room:.2g}, and "
                f"simulated draws reach only to {least:g}. Check its units, or give a less extreme condition."
            )
