"""The public data sets as tables."""

from app.tables import read_table
from models.copula.data.source.table import table_of


def exchange_rates(data_dir, invert=()):
    columns = read_table(data_dir / "fx_levels.csv").table.columns
    return table_of(**{c.name: 1 / c.values if c.name in invert else c.values for c in columns})
