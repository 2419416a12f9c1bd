"""A Parquet file as rows of text. Its column names are line 1."""

from collections.abc import Iterator
from typing import Any

from stream.formats.findings import FileError, quoted
from stream.formats.sources import FREE_EXPANSION_BYTES, MAX_EXPANSION, Source
from stream.formats.text.delimited import Row

_CELLS_A_BATCH = 50_000


def parquet_rows(source: Source) -> Iterator[Row]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise FileError("this is Parquet, which needs: pip install 'wattledger[parquet]'") from None
    try:
        with source.open() as file:
            table = pyarrow.parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            _check_size(table.metadata, source.path.stat().st_size)
            titles, line = table.schema_arrow.names, 2
            yield 1, list(titles)
            rows_a_batch = 1 + _CELLS_A_BATCH // max(1, len(titles))
            for batch in table.iter_batches(rows_a_batch, use_threads=False):
                columns = map(_texts, titles, batch.columns)
                yield from enumerate(map(list, zip(*columns, strict=True)), line)
                line += batch.num_rows
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise FileError(f"not a readable Parquet file: {cause}") from None


def _check_size(metadata: Any, size_bytes: int) -> None:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    unpacked_bytes = sum(
        group.total_byte_size + group.num_rows * group.num_columns for group in groups
    )
    allowed_bytes = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * size_bytes)
    if unpacked_bytes > allowed_bytes:
        raise FileError(
            f"unpacks to over {allowed_bytes:,} bytes, as a zip bomb does; "
            "if you trust it, save it as CSV"
        )


def _texts(title: str, column: Any) -> list[str]:
    import pyarrow

    if pyarrow.types.is_nested(column.type):
        raise FileError(f"column {quoted(title)} holds lists or records, and not single values")
    suffix = ""
    if pyarrow.types.is_timestamp(column.type) and column.type.tz:
        # Such values are stored in UTC. Printing them in their zone would need the host's files.
        column, suffix = column.cast(pyarrow.timestamp(column.type.unit)), "Z"
    texts = column.cast(pyarrow.string()).to_pylist()
    return [text.strip() + suffix if text else "" for text in texts]
