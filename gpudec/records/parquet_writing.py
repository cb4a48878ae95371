"""Writing a Parquet file that is stored as its source is, with other texts in it."""

from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from gpudec.records.parquet import ParquetSource, as_one_batch, enlarged, has_dictionaries

# The writer needs a row group whole, so a larger one is divided.
_GROUP_BYTES = 32 << 20
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4", "UNKNOWN": "LZ4"}
# Spark trusts this over the file's own schema, and would not see a new column.
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


def write_parquet(
    source: ParquetSource,
    start: int,
    end: int | None,
    filled: Callable[[pa.RecordBatch], pa.RecordBatch],
    file: BinaryIO,
) -> None:
    """The rows from `start` up to `end`, which `filled` is given in order."""
    time_unit = source.time_unit()
    empty = source.empty_batch(time_unit)
    schema = filled(empty).schema
    notes = dict(source.schema.metadata or {})
    if not schema.equals(empty.schema):
        notes.pop(_SPARK_SCHEMA, None)
    schema = schema.with_metadata(notes)
    with pq.ParquetWriter(file, schema, **_storage(source.metadata, schema)) as writer:
        for batches in _groups(source, start, end, time_unit):
            # Translated categories get one dictionary for a row group.
            parts = [as_one_batch(batches)] if has_dictionaries(schema.types) else enlarged(batches)
            done = [pa.RecordBatch.from_arrays(filled(own).columns, schema=schema) for own in parts]
            writer.write_table(pa.Table.from_batches(done), row_group_size=sum(map(len, done)))
            del batches[:], done, parts
        # Those that a writer added after it had stored Arrow's schema.
        later = (source.metadata.metadata or {}).items()
        known = {*notes, b"ARROW:schema", _SPARK_SCHEMA}
        writer.add_key_value_metadata({key: value for key, value in later if key not in known})


def _groups(
    source: ParquetSource, start: int, end: int | None, time_unit: str
) -> Iterator[list[pa.RecordBatch]]:
    counts = (source.metadata.row_group(group).num_rows for group in range(len(source.sizes)))
    is_encoded = has_dictionaries(source.schema.types)
    for group, (first, last) in enumerate(pairwise(accumulate(counts, initial=0))):
        stop = last if end is None else min(last, end)
        if max(first, start) >= stop:
            continue
        waiting, size = [], 0
        for batch in source.batches([group], None, time_unit):
            if len(own := batch[max(0, start - first) : stop - first]):
                waiting.append(own)
                # Each batch would count a whole dictionary, and not what it stands for.
                size += len(own) * source.sizes[group].row_bytes if is_encoded else own.nbytes
            first += len(batch)
            if waiting and (size >= _GROUP_BYTES or first >= stop):
                yield waiting
                waiting, size = [], 0
            if first >= stop:
                break


def _storage(metadata: Any, schema: pa.Schema) -> dict[str, Any]:
    """The writer's options that give the physical types, paths and codecs of the source."""
    columns = list(metadata.schema)
    options = {
        "use_deprecated_int96_timestamps": any(own.physical_type == "INT96" for own in columns),
        "use_compliant_nested_type": not any(".list.item" in own.path for own in columns),
        "store_decimal_as_integer": any(
            own.converted_type == "DECIMAL" and own.physical_type.startswith("INT")
            for own in columns
        ),
        "data_page_version": "1.0",  # which every reader knows
    }
    if not metadata.num_row_groups or not columns:
        return options
    chunks = map(metadata.row_group(0).column, range(len(columns)))
    codecs = {own.path_in_schema: _CODECS.get(own.compression, own.compression) for own in chunks}
    usual, stream = next(iter(codecs.values())), pa.BufferOutputStream()
    pq.write_metadata(schema, stream, **options)
    paths = [own.path for own in pq.read_metadata(pa.BufferReader(stream.getvalue())).schema]
    return options | {"compression": {path: codecs.get(path, usual) for path in paths}}
