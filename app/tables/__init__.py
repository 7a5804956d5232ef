"""Reads files as people bring them: bytes in, a typed table and warnings out."""

from app.tables.input.options import ReadLimits, ReadOptions, TooLarge
from app.tables.reader import Reading, join_tables, read_files, read_table, table_from_rows

__all__ = [
    "ReadLimits",
    "ReadOptions",
    "Reading",
    "TooLarge",
    "join_tables",
    "read_files",
    "read_table",
    "table_from_rows",
]
