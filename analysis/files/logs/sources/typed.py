"""Sources whose columns have types: Parquet files and DataFrames."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.files.logs import limits
from analysis.files.logs.spelling import shown
from analysis.files.logs.table import Table, cell_text
from analysis.records.errors import LogError


def read_parquet(data: bytes, bounds: limits.Bounds) -> Table:
    """The table in a Parquet file, whose declared size is checked before it is unpacked."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        shape = file.metadata
        bounds.check_shape(shape.num_rows, shape.num_columns)
        groups = (shape.row_group(index) for index in range(shape.num_row_groups))
        most = min(limits.MAX_FILE_BYTES, bounds.text_bytes)
        if sum(group.total_byte_size for group in groups) > most:
            raise LogError(f"The file unpacks to over the limit of {most:,} bytes.")
        return from_arrow(file.read(use_threads=False))
    except (pa.ArrowException, OSError) as error:
        raise LogError(
            f"The Parquet file is damaged or cut short ({shown(str(error))}). Save it again."
        ) from None


def from_arrow(table: pa.Table, unit: str = "row") -> Table:
    """An Arrow table; a nested field becomes a column named like `data.reward`."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return Table(table.column_names, table.columns, np.arange(1, table.num_rows + 1), unit)


def read_frame(frame: pd.DataFrame) -> Table:
    """The table in a DataFrame, with any named index as a column."""
    limits.check_shape(*frame.shape)
    levels: list[Any] = [n for n in frame.index.names if n is not None and n not in frame.columns]
    names = [*levels, *frame.columns.get_level_values(0)]
    columns: list[Any] = [frame.index.get_level_values(name) for name in levels]
    columns += [frame.iloc[:, index] for index in range(frame.shape[1])]
    cells = [_to_arrow(column) for column in columns]
    return Table([cell_text(name) for name in names], cells, np.arange(1, len(frame) + 1))


def _to_arrow(column: Any) -> pa.Array:
    # Arrow would give a column of mixed objects the first one's type, and periods as numbers.
    if column.dtype != object and not isinstance(column.dtype, pd.PeriodDtype):
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, TypeError):
            pass
    cells = zip(column, column.isna(), strict=True)
    return pa.array(["" if blank else cell_text(cell) for cell, blank in cells], pa.string())
