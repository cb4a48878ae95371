"""Paths into Arrow's structs, lists and maps: the strings that one leads to, and replacing them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import owners_of
from gpudec.arrays.strings import BYTES
from gpudec.records.layout import EVERY_PLACE, list_place, listed, names_places

_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), BYTES, pa.null())


class PathError(Exception):
    """Why a path does not suit a type."""


class Leaves(NamedTuple):
    values: pa.Array  # all those at the path's depth
    chosen: np.ndarray  # [text] among the values
    rows: np.ndarray  # [text]
    lacking: np.ndarray  # the rows in which a list is too short, or a map has no such key


def parents_on(kind: pa.DataType, steps: Sequence[str]) -> list[pa.DataType]:
    """The type that each step is taken in."""
    parents = []
    for step in steps:
        parents.append(kind)
        if pa.types.is_struct(kind):
            if len(places := kind.get_all_field_indices(step)) != 1:
                names = listed([field.name for field in kind])
                raise PathError(f"{len(places) or 'none'} of {names} are named {step!r}")
            kind = kind[places[0]].type
        elif pa.types.is_map(kind) and _is_text(kind.key_type):
            kind = kind.item_type
        elif _is_list(kind) and names_places(step):
            kind = kind.value_type
        elif _is_list(kind):
            raise PathError(f"a list has no {step!r}, but places from 0, and * for all of them")
        else:
            raise PathError(f"there is no {step!r} in a value of the type {kind}")
    if not _is_text(kind):
        inner = [".".join([*steps, *path]) for path in text_paths(kind)]
        raise PathError(f"its type is {kind}" + f", with texts at {listed(inner)}" * bool(inner))
    return parents


def text_paths(kind: pa.DataType) -> Iterator[tuple[str, ...]]:
    if _is_text(kind):
        yield ()
    elif pa.types.is_struct(kind):
        yield from ((field.name, *path) for field in kind for path in text_paths(field.type))
    elif _is_list(kind):
        yield from ((EVERY_PLACE, *path) for path in text_paths(kind.value_type))


def leaves_of(array: pa.Array, steps: Sequence[str]) -> Leaves:
    rows, is_chosen, lacking = np.arange(len(array)), np.ones(len(array), bool), [np.zeros(0, int)]
    for step in steps:
        is_chosen &= _flags(array.is_valid())
        if pa.types.is_struct(array.type):
            array = array.field(step)
            continue
        offsets, items = _items(array)
        owners = owners_of(offsets)
        if pa.types.is_map(array.type):
            is_named = _flags(pc.equal(items.field(0).cast(BYTES), pa.scalar(step.encode(), BYTES)))
            items = items.field(1)
        elif step == EVERY_PLACE:
            is_named = None
        else:
            is_named = np.arange(len(items)) - offsets[owners] == list_place(step)
        if is_named is not None:
            has_one = np.bincount(owners[is_named], minlength=len(array)) > 0
            lacking.append(rows[is_chosen & ~has_one])
        array, rows = items, rows[owners]
        is_chosen = is_chosen[owners] & (True if is_named is None else is_named)
    chosen = np.flatnonzero(is_chosen)
    return Leaves(array, chosen, rows[chosen], np.concatenate(lacking))


def with_leaves(
    array: pa.Array,
    steps: Sequence[str],
    change: Callable[[pa.Array], pa.Array],
    addition: tuple[int, str] | None = None,
) -> pa.Array:
    """`addition` names a new field for the result, in the struct so many steps down."""
    if not steps:
        return change(array)
    kind, deeper = array.type, addition and (addition[0] - 1, addition[1])
    nulls = array.is_null() if array.null_count else None
    if pa.types.is_struct(kind):
        fields, children = list(kind), [array.field(place) for place in range(kind.num_fields)]
        place = kind.get_field_index(steps[0])
        child = with_leaves(children[place], steps[1:], change, deeper)
        if addition and not addition[0]:
            fields.append(pa.field(addition[1], child.type))
            children.append(child)
        else:
            fields[place], children[place] = _retyped(fields[place], child), child
        return pa.StructArray.from_arrays(children, fields=fields, mask=nulls)
    offsets, items = _items(array)
    buffers = [None if nulls is None else pa.array(~_flags(nulls)).buffers()[1]]
    if pa.types.is_map(kind):
        values = with_leaves(items.field(1), steps[1:], change, deeper)
        fields = [kind.key_field, _retyped(kind.item_field, values)]
        items = pa.StructArray.from_arrays([items.field(0), values], fields=fields)
        kind = pa.map_(*fields, kind.keys_sorted)
    else:
        items = with_leaves(items, steps[1:], change, deeper)
        field = _retyped(kind.value_field, items)
        size = kind.list_size if pa.types.is_fixed_size_list(kind) else -1
        kind = pa.large_list(field) if pa.types.is_large_list(kind) else pa.list_(field, size)
    if not pa.types.is_fixed_size_list(kind):
        width = np.int64 if pa.types.is_large_list(kind) else np.int32
        buffers.append(pa.py_buffer(offsets.astype(width)))
    return pa.Array.from_buffers(kind, len(array), buffers, children=[items])


def _items(lists: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Offsets from 0, and the items that they count."""
    if pa.types.is_fixed_size_list(lists.type):
        offsets = (lists.offset + np.arange(len(lists) + 1)) * lists.type.list_size
    else:
        offsets = lists.offsets.to_numpy().astype(np.int64) if len(lists) else np.zeros(1, int)
    return offsets - offsets[0], lists.values[offsets[0] : offsets[-1]]


def _retyped(field: pa.Field, values: pa.Array) -> pa.Field:
    is_number = pa.types.is_floating(values.type)  # a confidence, which a blank text lacks
    return field.with_type(values.type).with_nullable(field.nullable or is_number)


def _is_text(kind: pa.DataType) -> bool:
    return (kind.value_type if pa.types.is_dictionary(kind) else kind) in _TEXT_TYPES


def _is_list(kind: pa.DataType) -> bool:
    checks = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(check(kind) for check in checks)


def _flags(array: pa.BooleanArray) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)
