"""Margins and components, with matrices put in the order of the columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copulamix.assumptions.distributions import is_distribution, margin_of
from copulamix.connection import Json
from copulamix.frames import Library, library_of


def request_of(margins: Any, copula: Any) -> Json:
    """The `margins` and `components` of POST /models."""
    if library_of(margins) == "polars":
        margins = margins.to_dict()
    if not hasattr(margins, "items"):
        raise TypeError("margins must be a dict with an entry for each column, by its name.")
    by_name = {str(name): _margin(str(name), margin) for name, margin in margins.items()}
    components = [
        {field: _in_order(field, value, list(by_name)) for field, value in component.items()}
        for component in _components(copula)
    ]
    return {"margins": by_name, "components": components}


def library_in(margins: Any, copula: Any) -> Library:
    """That of the first frame among them."""
    values = (value for component in _components(copula) for value in component.values())
    return next(filter(None, map(library_of, (margins, *values))), None)


def _components(copula: Any) -> list[Mapping[str, Any]]:
    listed = copula if isinstance(copula, list | tuple) else [copula]
    components = [{"family": each} if isinstance(each, str) else each for each in listed]
    if not all(isinstance(each, Mapping) for each in components):
        raise TypeError(
            'copula must be a component, such as {"family": "frank", "kendall_tau": 0.3}, or a list.'
        )
    return components


def _margin(name: str, margin: Any) -> Json:
    if isinstance(margin, Mapping):
        # A Series would otherwise travel as an object, by its index.
        return {**margin, **{k: np.asarray(margin[k]) for k in ("values", "probabilities") if k in margin}}
    if is_distribution(margin):
        try:
            return margin_of(margin)
        except ValueError as error:
            raise ValueError(f"The margin of {name!r}: {error}") from None
    if np.ndim(margin) != 1:
        raise TypeError(
            f"The margin of {name!r} must be a dict, a frozen scipy distribution, or simulated values."
        )
    values = np.asarray(margin, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"The simulated values of {name!r} have gaps or infinities. Remove them.")
    return {"family": "empirical", "values": values}


def _in_order(field: str, value: Any, columns: Sequence[str]) -> Any:
    """A frame's labels are matched to the model's columns. The columns of loadings are factors."""
    if field == "loadings" and hasattr(value, "to_frame"):
        value = value.to_frame()
    if not library_of(value):
        return value
    headings = [str(name) for name in value.columns]
    if library_of(value) == "pandas":
        labels, numbers = [str(name) for name in value.index], value.to_numpy(dtype=float)
    elif value.dtypes[0].is_numeric():
        labels, numbers = list(columns) if field == "loadings" else headings, value.to_numpy()
    else:
        labels, headings, numbers = value[:, 0].to_list(), headings[1:], value[:, 1:].to_numpy()
    numbers = numbers[_places(field, labels, columns, len(numbers))]
    if not np.isfinite(numbers).all():
        raise ValueError(f"{field} has blank entries. Fill in both triangles of a matrix.")
    return numbers if field == "loadings" else numbers[:, _places(field, headings, columns, len(headings))]


def _places(field: str, labels: Sequence[str], columns: Sequence[str], size: int) -> list[int]:
    places = {label: place for place, label in enumerate(labels)}
    if missing := [name for name in columns if name not in places]:
        raise ValueError(
            f"{field} has no row and column labelled {missing[0]!r}. Label both with the margins' names, or "
            "give an array in their order."
        )
    if len(places) != size:
        raise ValueError(f"The labels of {field} must name each of its rows and columns once.")
    return [places[name] for name in columns]
