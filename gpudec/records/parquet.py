"""The columns of a Parquet file, a batch of rows at a time."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gpudec.arrays.strings import BYTES, TEXT, Strings, replaced
from gpudec.errors import UserError, shown
from gpudec.records.kinds import Kind
from gpudec.records.layout import (
    Faults,
    Selection,
    Texts,
    Translations,
    is_sound,
    list_place,
    text_faults,
)
from gpudec.records.nested import PathError, leaves_of, parents_on, with_leaves
from gpudec.records.parquet_sizes import TooLargeError, group_size
from gpudec.text.files import INPUT_CHANGED, stamp
from gpudec.text.lines import LINE_TOO_LONG

_BUFFER_BYTES = 1 << 20
_SMALL_BATCH_ROWS, _SMALL_BATCH_BYTES = 4096, 1 << 20
_NANOSECOND_RANGE = 2**63 // 1000  # in microseconds
_TOO_LONG = "the text is over 1 MB long: divide it among several rows"
_NOT_TEXT = "the text is not UTF-8: write the file again from decoded strings"


@dataclass(frozen=True)
class _Path:
    steps: list[str]
    depth: int  # of the last struct on it, where new fields go
    new_name: str | None
    confidence_name: str | None


class ParquetSource:
    """Iterating gives only the columns that hold the texts."""

    kind = Kind.PARQUET
    dialect = ""

    def __init__(self, path: str | os.PathLike[str], selection: Selection) -> None:
        self.name, self._stamp = os.fspath(path), stamp(path)
        with self._explained(), open(path, "rb") as file:
            self.metadata = pq.read_metadata(path)
            groups = range(self.metadata.num_row_groups)
            self.sizes = [group_size(file, self.metadata, group) for group in groups]
            with self._opened("ns") as opened:
                self.schema = opened.schema_arrow
        self.expected_records: int | None = self.metadata.num_rows
        self.paths = [self._path(selection, place) for place in range(len(selection.keys))]

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        names = list(dict.fromkeys(path.steps[0] for path in self.paths))
        batches = self.batches(range(len(self.sizes)), names)
        # Each row group has its own dictionaries, which may not fit one type together.
        kinds = [self.schema.field(name).type for name in names]
        return batches if has_dictionaries(kinds) else enlarged(batches)

    def batches(
        self, groups: Sequence[int], names: list[str] | None = None, time_unit: str = "ns"
    ) -> Iterator[pa.RecordBatch]:
        with self._explained(), self._opened(time_unit) as file:
            for group in groups:
                rows = self.sizes[group].batch_rows
                for batch in file.iter_batches(rows, [group], names, use_threads=False):
                    self._check_unchanged()
                    yield batch

    def time_unit(self) -> str:
        """That of INT96 timestamps. Nanoseconds would wrap around after the year 2262."""
        names = [column.path for column in self.metadata.schema if column.physical_type == "INT96"]
        for batch in self.batches(range(len(self.sizes)), names, "us") if names else ():
            if any(map(_is_far, batch.columns)):
                return "us"
        return "ns"

    def empty_batch(self, time_unit: str) -> pa.RecordBatch:
        with self._explained(), self._opened(time_unit) as file:
            schema = file.schema_arrow
        return pa.RecordBatch.from_arrays([pa.nulls(0, own.type) for own in schema], schema=schema)

    def find(self, records: pa.RecordBatch, first: int) -> "_FoundColumns":
        rows, faults, found = records.to_struct_array(), {}, []
        for path in self.paths:
            leaves = leaves_of(rows, path.steps)
            texts = leaves.values.cast(BYTES).take(leaves.chosen)
            for text, fault in text_faults(texts, None).items():
                faults[int(leaves.rows[text])] = _TOO_LONG if fault == LINE_TOO_LONG else _NOT_TEXT
            lack = f"there is nothing at {'.'.join(path.steps)!r}: write * for all places of a list"
            faults |= dict.fromkeys(leaves.lacking.tolist(), lack)
            found.append((leaves.rows, texts, leaves.chosen))
        is_kept, all_texts, all_chosen = is_sound(len(records), faults), [], []
        for places, texts, chosen in found:
            kept = np.flatnonzero(is_kept[places])
            all_texts.append(
                Texts(places[kept], (texts.take(kept) if faults else texts).view(TEXT))
            )
            all_chosen.append(chosen[kept])
        return _FoundColumns(all_texts, faults, rows, self.paths, all_chosen)

    def lines_in(self, records: pa.RecordBatch) -> np.ndarray:
        return np.ones(len(records), np.int64)

    def _path(self, selection: Selection, place: int) -> _Path:
        key, names = selection.keys[place], self.schema.names
        steps = [key] if key in names else key.split(".")
        if steps[0] not in names and 0 < (number := list_place(steps[0]) or 0) <= len(names):
            steps[0] = names[number - 1]
        try:
            parents = parents_on(pa.struct(self.schema), steps)
        except PathError as error:
            raise UserError(f"there is no column of text {key!r}: {error}", self.name) from None
        depth = max(depth for depth, kind in enumerate(parents) if pa.types.is_struct(kind))
        new_names = selection.new_names(place, steps[depth], is_nested=depth > 0)
        for name in filter(None, new_names):
            if parents[depth].get_all_field_indices(name):
                cure = "rename it, or give --into another name"
                raise UserError(f"there is a column {name!r} already: {cure}", self.name)
        return _Path(steps, depth, *new_names)

    def _opened(self, time_unit: str) -> Any:
        return pq.ParquetFile(
            self.name,
            metadata=self.metadata,
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            coerce_int96_timestamp_unit=time_unit,
            page_checksum_verification=True,
        )

    def _check_unchanged(self) -> None:
        if stamp(self.name) != self._stamp:
            raise UserError(INPUT_CHANGED, self.name)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except TooLargeError as error:
            cure = "write the file with smaller values, pages or row groups"
            raise UserError(f"{error}: {cure}", self.name) from None
        except (UserError, MemoryError):
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError, RecursionError) as error:
            self._check_unchanged()
            seen = f"this is not Parquet, or is damaged or cut off ({shown(error)})"
            raise UserError(f"{seen}: copy or download it again", self.name) from None


def has_dictionaries(kinds: list[pa.DataType]) -> bool:
    inner = [kind.field(place).type for kind in kinds for place in range(kind.num_fields)]
    return any(map(pa.types.is_dictionary, kinds)) or (bool(inner) and has_dictionaries(inner))


def enlarged(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """With small ones joined, since each has a fixed cost."""
    waiting, rows, size = [], 0, 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _SMALL_BATCH_ROWS or size >= _SMALL_BATCH_BYTES:
            yield as_one_batch(waiting)
            waiting, rows, size = [], 0, 0
    if waiting:
        yield as_one_batch(waiting)


def as_one_batch(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    if len(batches) == 1:
        return batches[0]
    columns = zip(*(batch.columns for batch in batches), strict=True)
    arrays = [pa.concat_arrays(list(column)) for column in columns]
    return pa.RecordBatch.from_arrays(arrays, schema=batches[0].schema)


def _is_far(times: pa.Array) -> bool:
    """Whether a timestamp in here cannot be counted in nanoseconds."""
    if pa.types.is_struct(times.type):
        return any(map(_is_far, times.flatten()))
    if pa.types.is_nested(times.type):
        return _is_far(times.values)
    is_time = pa.types.is_timestamp(times.type)
    return is_time and (pc.max(pc.abs(times.view(pa.int64()))).as_py() or 0) >= _NANOSECOND_RANGE


@dataclass(frozen=True)
class _FoundColumns:
    texts: list[Texts]
    faults: Faults
    _rows: pa.StructArray
    _paths: list[_Path]
    _chosen: list[np.ndarray]  # [key][text] among the values at its path's depth

    def filled(self, translations: Sequence[Translations]) -> pa.RecordBatch:
        rows = self._rows
        for path, chosen, own in zip(self._paths, self._chosen, translations, strict=True):
            addition = (path.depth, path.new_name) if path.new_name else None
            rows = with_leaves(rows, path.steps, partial(_texts, chosen, own.texts), addition)
            if path.confidence_name:
                change = partial(_numbers, chosen, own.confidences)
                rows = with_leaves(rows, path.steps, change, (path.depth, path.confidence_name))
        return pa.RecordBatch.from_struct_array(rows)


def _texts(chosen: np.ndarray, translations: Strings, old: pa.Array) -> pa.Array:
    kind = old.type
    if kind == pa.null():
        return old
    new = replaced(old.cast(BYTES), chosen, translations.view(BYTES)).view(TEXT)
    if not pa.types.is_dictionary(kind):
        return new.cast(kind)
    # The translations of categories keep the order of their sources.
    entries = new.take(pc.sort_indices(old.indices)).drop_null().unique()
    indices = pc.index_in(new, entries).cast(kind.index_type)
    return pa.DictionaryArray.from_arrays(
        indices, entries.cast(kind.value_type), ordered=kind.ordered
    )


def _numbers(chosen: np.ndarray, confidences: pa.Array, old: pa.Array) -> pa.Array:
    return replaced(pa.nulls(len(old), pa.float64()), chosen, confidences)
