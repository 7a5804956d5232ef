"""The structure of a mixture: its families and reflections, as a caller names them, and their parameters."""

from dataclasses import replace

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.families import PARAMETRIC
from models.copula.mixture import Component, Mixture, Reflection, read_reflection


def count_parameters(mixture: Mixture) -> int:
    return sum(1 + len(component.parametric.coordinates) for component in mixture.components) - 1


def guess(family: str, reflect: Reflection, correlation: Array) -> Component:
    """A component for rows whose normal scores have this correlation."""
    signs = np.where(reflect, -1, 1)
    return Component(1.0, PARAMETRIC[family].start(correlation * np.outer(signs, signs)), reflect)


def read_structure(documents: list[Json], correlation: Array) -> Mixture:
    """The requested components, with guesses for the starting values that were not given."""
    dimension, components = len(correlation), []
    for k, document in enumerate(documents):
        with fields.within(f"components[{k}]"):
            given = fields.record(document)
            guessed = guess(given["family"], read_reflection(dimension, given.get("reflect")), correlation)
            defaults = replace(guessed, weight=1 / len(documents)).to_document()
            components.append(Component.from_document(dimension, defaults | given))
    return Mixture.normalised(components)
