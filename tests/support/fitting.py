"""Fits and known mixtures for tests of the mathematics."""

import csv

import numpy as np

from models.copula.fitting import plan_fit
from models.copula.mixture import Mixture
from models.copula.observations import prepare
from models.copula.options import FitOptions
from models.copula.table import Column, Table
from models.copula.work import run_here

TABLE_1 = [
    {"family": "clayton", "weight": 0.4, "theta": 3},
    {"family": "gumbel", "weight": 0.25, "theta": 10},
    {"family": "gaussian", "weight": 0.35, "correlation": [[1, 0.5], [0.5, 1]]},
]


def gaussian(rho, p=2, weight=1):
    return {"family": "gaussian", "weight": weight, "correlation": (rho + (1 - rho) * np.eye(p)).tolist()}


def structure(*families):
    return [{"family": family} for family in families]


def draw(components, n, p=2, seed=0):
    return Mixture.from_document(p, components).sample(n, np.random.default_rng(seed))


def table_of(values=(), **named):
    columns = dict(zip("abcdefghijklmnopqrstuvwxyzABCD", np.transpose(values), strict=False)) | named
    return Table(
        tuple(
            Column(name, "date", np.array(column, dtype="datetime64[s]"))
            if name == "date"
            else Column(name, "number", np.array(column, dtype=float))
            for name, column in columns.items()
        )
    )


def fit(data, **request):
    options = FitOptions.from_request(request)
    return run_here(plan_fit(prepare(data if isinstance(data, Table) else table_of(data), options), options))


def exchange_rates(data_dir, invert=()):
    with (data_dir / "fx_levels.csv").open() as file:
        columns = {name: values for name, *values in zip(*csv.reader(file), strict=True)}
    return table_of(**columns | {name: 1 / np.array(columns[name], dtype=float) for name in invert})
