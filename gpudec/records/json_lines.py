"""The fields of JSON Lines. Only the chosen strings change: no key moves, no number is respelt."""

import codecs
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.json_text import json_floats, json_strings
from gpudec.arrays.strings import BYTES, TEXT, buffers_of, replaced, scalar
from gpudec.records.json_values import (
    LIST,
    NULL,
    OBJECT,
    STRING,
    Structure,
    syntax_faults,
    unescaped,
)
from gpudec.records.kinds import Kind
from gpudec.records.layout import (
    EVERY_PLACE,
    Faults,
    Selection,
    Texts,
    Translations,
    is_sound,
    last_name,
    list_place,
    listed,
    names_places,
    text_faults,
)
from gpudec.records.lines import LineSource
from gpudec.records.spans import Edits, beside, cut, edited
from gpudec.text.files import TextStream


@dataclass(frozen=True)
class _Reached:
    """The values that a path has led to. A new field would stand beside each one's *member*."""

    lines: np.ndarray  # [value]
    starts: np.ndarray
    ends: np.ndarray
    parents: np.ndarray  # where the last object on the way opens; -1 if there was none
    member_starts: np.ndarray  # the value in that object which holds this one, or is it
    member_ends: np.ndarray
    depths: np.ndarray  # the objects on the way

    def take(self, places: np.ndarray) -> Self:
        return type(self)(*(column[places] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        whole = cls(*map(np.concatenate, columns))
        return whole.take(whole.starts.argsort(kind="stable"))


class JsonSource(LineSource):
    kind = Kind.JSONL

    def __init__(self, stream: TextStream, selection: Selection) -> None:
        super().__init__(stream)
        self.selection = selection

    def find(self, records: pa.LargeBinaryArray, first: int) -> "_FoundFields":
        faults = text_faults(records, self.stream.encoding)
        malformed, is_blank = syntax_faults(_blanked(records, list(faults)))
        faults |= malformed
        skipped = np.flatnonzero(is_blank | ~is_sound(len(records), faults))
        data, offsets = buffers_of(_blanked(records, skipped.tolist()))
        structure, lines = Structure.of(data), np.flatnonzero(np.diff(offsets))
        # Anything before a line's first mark is a space, or the byte-order mark of a joined file.
        starts = structure.openings[structure.openings.searchsorted(offsets[lines])]
        nowhere = np.full(len(lines), -1)
        roots = _Reached(lines, starts, offsets[lines + 1], nowhere, nowhere, nowhere, 0 * lines)
        places = range(len(self.selection.keys))
        found = [self._texts(structure, roots, place, faults) for place in places]
        is_kept = is_sound(len(records), faults)
        kept = [np.flatnonzero(is_kept[reached.lines]) for reached, _ in found]
        found = [
            (own.take(at), texts.take(at)) for (own, texts), at in zip(found, kept, strict=True)
        ]
        return _FoundFields(
            [Texts(reached.lines, texts) for reached, texts in found],
            faults,
            self.selection,
            structure,
            offsets,
            [reached for reached, _ in found],
            skipped,
            records,
        )

    def _texts(
        self, structure: Structure, roots: _Reached, place: int, faults: Faults
    ) -> tuple[_Reached, pa.Array]:
        """The strings and nulls at a key. What is wrong with a line is added to `faults`."""
        key = self.selection.keys[place]
        reached = _follow(structure, roots, key, faults)
        firsts = structure.data[reached.starts]
        for line in reached.lines[(firsts != STRING) & (firsts != NULL)].tolist():
            cure = f"check --field, and write {key}.* for the strings of a list"
            faults.setdefault(line, f"the field {key!r} is not a string: {cure}")
        is_string = firsts == STRING
        inner = cut(
            structure.data,
            reached.starts + 1,
            np.where(is_string, reached.ends - 1, reached.starts + 1),
        )
        texts, broken = unescaped(inner)
        for line in reached.lines[broken].tolist():
            faults.setdefault(line, "the text has half of a surrogate pair: remove it")
        for chosen, names in _new_names(self.selection, place, reached):
            for name in filter(None, names):
                faults |= _name_faults(structure, reached.take(chosen), name) | faults
        if pc.any(pc.match_substring(texts, "\r")).as_py():
            texts = pc.replace_substring_regex(texts, r"\r+\n", "\n")
        return reached, pc.if_else(pa.array(is_string), texts, pa.scalar(None, TEXT))


def string_paths(line: bytes) -> list[str]:
    """The keys that lead to the strings and nulls of a line. None, if it is not JSON."""

    def paths(value: object, path: tuple[str, ...]) -> list[str]:
        if isinstance(value, dict):
            return [found for key, own in value.items() for found in paths(own, (*path, key))]
        if isinstance(value, list):
            return [found for own in value[:1] for found in paths(own, (*path, EVERY_PLACE))]
        return [".".join(path)] if value is None or isinstance(value, str) else []

    try:
        return paths(json.loads(line.removeprefix(codecs.BOM_UTF8), parse_int=len), ())
    except (ValueError, RecursionError):
        return []


def _follow(structure: Structure, roots: _Reached, key: str, faults: Faults) -> _Reached:
    """A line that has the whole key, dots and all, means that one."""
    found, reached = [], roots
    if "." in key:
        whole, missed = _step(structure, roots, key)
        found, reached = [whole], roots.take(missed)
    steps = key.split(".")
    for depth, step in enumerate(steps):
        # A null on the way has nothing in it to translate. For a list, a new field is null too.
        is_null = structure.data[reached.starts] == NULL
        if all(map(names_places, steps[depth:])):
            found.append(reached.take(np.flatnonzero(is_null)))
        before = reached.take(np.flatnonzero(~is_null))
        reached, missed = _step(structure, before, step)
        for place in missed[:1].tolist():  # only a block's first fault is ever shown
            fault = _missing(structure, key, before.starts[place], before.parents[place] < 0)
            for line in before.lines[missed].tolist():
                faults.setdefault(line, fault)
    return _Reached.joined([*found, reached])


def _step(structure: Structure, before: _Reached, step: str) -> tuple[_Reached, np.ndarray]:
    """The values one step further, and the places of those that have no such step."""
    firsts, has_step = structure.data[before.starts], np.zeros(len(before.lines), bool)
    objects, lists = np.flatnonzero(firsts == OBJECT), np.flatnonzero(firsts == LIST)
    owners, spans = structure.members(before.starts[objects], step)
    owners = objects[owners]
    has_step[owners] = True
    parts = [
        _Reached(
            before.lines[owners], *spans, before.starts[owners], *spans, before.depths[owners] + 1
        )
    ]
    if len(lists) and names_places(step):
        owners, places, spans = structure.items(before.starts[lists])
        chosen = np.flatnonzero((places == list_place(step)) | (step == EVERY_PLACE))
        owners, spans = lists[owners[chosen]], spans.take(chosen)
        has_step[lists if step == EVERY_PLACE else owners] = True
        parts.append(replace(before.take(owners), starts=spans.starts, ends=spans.ends))
    return _Reached.joined(parts), np.flatnonzero(~has_step)


def _missing(structure: Structure, key: str, start: int, is_root: bool) -> str:
    if structure.data[start] == OBJECT:
        names = structure.keys(structure.colons(np.array([start]))[1]).to_pylist()
        seen = f"only {listed([name.decode() for name in names])}"
    elif structure.data[start] != LIST:
        seen = "since a value on the way is no object or list"
    elif is_root and list_place(key.partition(".")[0]) is None:
        return "this is not one JSON object: put one object on a line"
    else:
        seen = "since a list is too short or is not named by a place, from 0, or by *"
    return f"there is no field {key!r}, {seen}: check --field"


def _new_names(
    selection: Selection, place: int, reached: _Reached
) -> Iterator[tuple[np.ndarray, tuple[str | None, str | None]]]:
    """Those for the values at the top of their lines, and those for the others."""
    for is_nested in (False, True):
        if len(chosen := np.flatnonzero((reached.depths > 1) == is_nested)):
            yield chosen, selection.new_names(place, last_name(selection.keys[place])[1], is_nested)


def _name_faults(structure: Structure, reached: _Reached, name: str) -> Faults:
    bare, inside = reached.lines[reached.parents < 0], np.flatnonzero(reached.parents >= 0)
    taken = reached.lines[inside[structure.members(reached.parents[inside], name)[0]]]
    cure = "rename it, or give --into another name"
    faults = dict.fromkeys(taken.tolist(), f"there is a field {name!r} already: {cure}")
    return faults | dict.fromkeys(bare.tolist(), f"a list has no place for {name!r}: use objects")


def _blanked(lines: pa.LargeBinaryArray, places: list[int]) -> pa.LargeBinaryArray:
    return replaced(lines, np.array(places, int), [b""] * len(places))


@dataclass(frozen=True)
class _FoundFields:
    texts: list[Texts]
    faults: Faults
    _selection: Selection
    _structure: Structure
    _offsets: np.ndarray  # [line + 1] into the structure's data
    _reached: list[_Reached]  # [key]
    _skipped: np.ndarray  # the lines that are blank in the structure
    _records: pa.LargeBinaryArray

    def filled(self, translations: Sequence[Translations]) -> pa.LargeBinaryArray:
        edits = []
        for place, (reached, own) in enumerate(zip(self._reached, translations, strict=True)):
            is_text = own.texts.is_valid()
            texts = pc.if_else(is_text, json_strings(own.texts), scalar("null"))
            if not self._selection.into:
                edits.append(Edits(reached.lines, reached.starts, reached.ends, texts))
            columns = [texts]
            if own.confidences is not None:
                numbers = json_floats(own.confidences.fill_null(0).to_numpy())
                columns.append(pc.if_else(is_text, numbers, scalar("null")))
            for chosen, names in _new_names(self._selection, place, reached):
                for name, values in zip(names, columns, strict=False):
                    if name:
                        edits.append(self._added(reached.take(chosen), name, values.take(chosen)))
        if not edits:
            return self._records
        lines = edited(self._structure.data, self._offsets[:-1], self._offsets[1:], edits)
        return replaced(lines, self._skipped, self._records.take(self._skipped))

    def _added(self, reached: _Reached, name: str, values: pa.Array) -> Edits:
        """At each object's end, a copy of the source's member that holds the values."""
        structure, data = self._structure, self._structure.data
        is_first = np.diff(reached.member_starts, prepend=-1) != 0
        members = reached.take(np.flatnonzero(is_first))
        inner = Edits(np.cumsum(is_first) - 1, reached.starts, reached.ends, values)
        copies = edited(data, members.member_starts, members.member_ends, [inner])
        last = structure.last_values(members.parents)
        spaces = pc.if_else(pa.array(data[last.starts - 1] == ord(" ")), b" ", b"").cast(BYTES)
        key = json.dumps(name, ensure_ascii=False).encode()
        added = beside(b",", spaces, key + b":", spaces, copies)
        return Edits(members.lines, last.ends, last.ends, added)
