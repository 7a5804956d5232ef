"""The public data sets, read from the folder that COPULAMIX_TEST_DATA names."""

import os
import sys
from pathlib import Path

import numpy as np

from app.tables import read_table
from models.copula.arrays import Array
from models.copula.data.source.table import Table

FX_COLUMNS = ["EUR", "GBP", "CAD", "CHF", "JPY", "SGD"]
FIRST_ROW_AFTER_LEHMAN = 2191

_COLUMNS = {
    "uranium": ["U", "Li", "Co", "K", "Cs", "Sc", "Ti"],
    "loss_alae": ["loss", "alae"],
    "rdj": ["INTC", "MSFT", "GE"],
    "danube": ["donau", "inn"],
    "nutrient": ["calcium", "iron", "protein", "vitamin.a", "vitamin.c"],
    "wavesurge": ["wave", "surge"],
    "abalone": ["length", "diameter", "height", "whole_weight"],
    "magic_gamma": ["fLength", "fWidth", "fSize", "fAsym", "fM3Long"],
    "wdbc": [f"mean {name}" for name in ("radius", "texture", "smoothness", "compactness", "concavity")],
}


def _folder() -> Path:
    return Path(
        os.environ.get("COPULAMIX_TEST_DATA")
        or sys.exit("Set COPULAMIX_TEST_DATA to the folder of data sets.")
    )


def ordinary_names() -> list[str]:
    """The everyday tables from R packages, as `read` takes them."""
    return sorted((f"ordinary/{file.stem}" for file in _folder().glob("ordinary/*.csv")), key=str.lower)


def dated(name: str) -> Table:
    """The whole table, with any dates."""
    return read_table(next(_folder().glob(f"{name}.csv*"))).table


def read(name: str, columns: list[str] | None = None) -> Array:
    """These columns, or all that hold numbers."""
    table = dated(name)
    chosen = (
        [c for c in table.columns if c.type == "number"] if columns is None else map(table.column, columns)
    )
    return np.column_stack([column.values for column in chosen])


def fx_returns(inverted: bool) -> Array:
    """With `inverted`, EUR and GBP are units per dollar like the rest."""
    returns = np.diff(np.log(read("fx_levels", FX_COLUMNS)), axis=0)
    return returns * [-1, -1, 1, 1, 1, 1] if inverted else returns


def all_sets() -> dict[str, Array]:
    fx = fx_returns(inverted=True)
    others = {name: read(name, columns) for name, columns in _COLUMNS.items()}
    return {"fx": fx, "fx after 2008": fx[FIRST_ROW_AFTER_LEHMAN:], **others}
