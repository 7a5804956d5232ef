"""Parquet and .npy, which state their own types and sizes."""

import math
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from app.tables.input.context import Context, listed, quoted
from app.tables.input.packing import size_of
from app.tables.layout.columns import RawColumn, build_table
from app.tables.values.cells import as_cells, spelled
from models.copula.data.source.table import Table
from models.copula.diagnostics import Code
from models.copula.errors import InputError

# Larger whole numbers are read from their digits, which an id that is kept as text needs.
_EXACT = 2**53
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(file: BinaryIO, context: Context) -> Table:
    """The flat columns, with pandas' index first. Sizes are checked before a column is loaded."""
    metadata = pq.read_metadata(file)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    n_rows = sum(group.num_rows for group in groups)
    context.check_shape(n_rows, metadata.num_columns)
    n_bytes, file_size = sum(group.total_byte_size for group in groups), size_of(file)
    context.limits.check_unpacked(n_bytes, file_size)
    # As dictionaries, a long text repeated in every row is measured before it is copied.
    parquet = pq.ParquetFile(file, metadata=metadata, read_dictionary=list(range(metadata.num_columns)))
    fields = list(parquet.schema_arrow)
    nested = [quoted(field.name) for field in fields if field.type.num_fields]
    if nested:
        context.report(
            Code.LEFT_OUT, f"Left out columns of lists or records: {listed(nested)}.", kind="nested_columns"
        )
    flat = [index for index, field in enumerate(fields) if not field.type.num_fields]
    flat.sort(key=lambda index: fields[index].name != _PANDAS_INDEX)
    n_text_bytes = 0

    def load(position: int) -> RawColumn:
        nonlocal n_text_bytes
        column = parquet.reader.read_column(flat[position])
        if len(column) != n_rows:
            raise InputError("The Parquet file is damaged: its columns differ in length. Write it again.")
        if pa.types.is_dictionary(column.type):
            for chunk in column.chunks:
                n_text_bytes += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
            context.limits.check_unpacked(n_text_bytes, packed_bytes=max(file_size, n_rows))
        return _from_arrow(column)

    names = ["" if fields[index].name == _PANDAS_INDEX else fields[index].name for index in flat]
    return build_table(names, n_rows, load, context)


def _from_arrow(column: pa.ChunkedArray) -> RawColumn:
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        local = pc.local_timestamp(column)
        # Local midnights are days, and must not slip into the day before.
        column = local if local.equals(pc.floor_temporal(local, unit="day")) else column
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_duration(kind):
        return np.array(column.to_numpy())
    if pa.types.is_integer(kind) and any(
        abs(end or 0) >= _EXACT for end in pc.min_max(column).as_py().values()
    ):
        column = column.cast(pa.string())
        kind = column.type
    if pa.types.is_decimal(kind):
        # Through text, which rounds correctly.
        column = column.cast(pa.string())
    elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        return pc.utf8_trim_whitespace(pc.fill_null(column.cast(pa.large_string()), "").combine_chunks())
    return np.array(column.cast(pa.float64(), safe=False).to_numpy())


def read_npy(file: BinaryIO, context: Context) -> Table:
    """An array of shape (rows,) or (rows, columns), or a structured one. Objects are never unpickled."""
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            "The .npy file holds Python objects, which are never loaded. Save an array of floats."
        )
    if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
        raise InputError(f"The .npy array has shape {shape}. Save one of shape (rows, columns).")
    n_columns = len(dtype.names) if dtype.names else math.prod(shape[1:])
    context.check_shape(shape[0], n_columns)
    if math.prod(shape) * dtype.itemsize > size_of(file):
        raise InputError(f"The .npy file is too short for its shape {shape}. Send it whole.")
    array = np.lib.format.read_array(file, allow_pickle=False)
    if names := array.dtype.names:
        return build_table(names, len(array), lambda j: _from_numpy(array[names[j]]), context)
    matrix = array.reshape(len(array), n_columns)
    return build_table([""] * n_columns, len(matrix), lambda j: _from_numpy(matrix[:, j]), context)


def _from_numpy(values: NDArray[Any]) -> RawColumn:
    if values.ndim > 1 or values.dtype.kind not in "fiuMmbUS":
        raise InputError(
            f"The .npy array holds values of type {values.dtype}. Save real numbers, one to a cell."
        )
    if values.dtype.kind == "f" or (values.dtype.kind in "iu" and (np.abs(values) < _EXACT).all()):
        return values.astype(np.float64)
    return values if values.dtype.kind in "Mm" else as_cells(list(map(spelled, values.astype(str).tolist())))
