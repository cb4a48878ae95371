"""Carrying a text's *values*, its numbers and placeholders, into another text's translation.

A text's *template* is what is left without them: `3 of %s` and `12 of {name}` have the same.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import take_rows
from gpudec.arrays.strings import Strings, from_buffers, matching, replaced
from gpudec.markup.edits import RowEdits, changed, stretches
from gpudec.markup.kinds.placeholders import PLACEHOLDERS
from gpudec.markup.scan import LITERAL, ORDERED_LITERAL, Scan, byte_set

_NUMBER = 0  # a value's kind is this, or a placeholder's role
_IS_DIGIT, _IS_SEPARATOR = byte_set("0-9"), byte_set(".,")
# Not a version or a date, such as 3.1.4.
_QUANTITY = r"^(\d+[.,]\d+|\d{1,3}((,\d{3})+(\.\d+)?|(\.\d{3})+(,\d+)?))$"
# What stands for a number and for a placeholder. No text has these bytes.
_HOLES = from_buffers(np.array([0xFE, 0xFF], np.uint8), np.arange(3))


@dataclass(frozen=True)
class Values:
    texts: Strings  # [row]
    places: RowEdits  # [value] its row, its bytes there, and its text
    kinds: np.ndarray  # [value]

    @classmethod
    def of(cls, texts: Strings) -> Self:
        scan = Scan.of(texts)
        found = []
        for pattern, role in PLACEHOLDERS:
            starts, ends, _ = scan.mask_all(pattern, role)
            is_value = scan.data[ends - 1] != ord("%") if role == ORDERED_LITERAL else slice(None)
            found.append(np.stack([starts, ends, np.full(len(starts), role)])[:, is_value])
        in_number = _IS_DIGIT[scan.masked]
        in_number[1:-1] |= _IS_SEPARATOR[scan.masked[1:-1]] & in_number[:-2] & in_number[2:]
        edges = np.flatnonzero(in_number[1:] != in_number[:-1]) + 1
        found.append(np.stack([edges[::2], edges[1::2], np.full(len(edges) // 2, _NUMBER)]))
        starts, ends, kinds = _outermost(np.hstack(found))
        rows = scan.lines_at(starts)
        origins = scan.offsets[rows] + 1
        places = RowEdits(
            rows, starts - origins, ends - origins, stretches(scan.data, starts, ends)
        )
        return cls(texts, places, kinds)

    def templates(self) -> Strings:
        """[row] not UTF-8."""
        return self.filled(_HOLES.take((self.kinds != _NUMBER).astype(np.int64)))

    def filled(self, values: Strings) -> Strings:
        return changed(self.texts, [self.places._replace(texts=values)]).texts

    def take(self, rows: np.ndarray) -> Self:
        own = self.places
        offsets, chosen = take_rows(own.rows.searchsorted(np.arange(len(self.texts) + 1)), rows)
        owners = np.arange(len(rows)).repeat(np.diff(offsets))
        places = RowEdits(owners, own.starts[chosen], own.ends[chosen], own.texts.take(chosen))
        return type(self)(self.texts.take(rows), places, self.kinds[chosen])


def carried(new: Values, source: Values, target: Values) -> tuple[Strings, np.ndarray]:
    """[row] the target with the new values for the source's, and whether that is safe.

    `new` and `source` have the same templates. It is not safe to change a value that the target
    spells out or lacks, one of two equal numbers, or the order in which printf takes arguments.
    """
    rows, olds, news = source.places.rows, source.places.texts, new.places.texts
    written = target.places.texts
    keys, plain, swapped = _keys(
        [(rows, olds)]
        + [(target.places.rows, texts) for texts in (written, _with_marks_swapped(written))]
    )
    is_swapped = ~np.isin(plain, keys) & (target.kinds == _NUMBER)
    target_keys = np.where(is_swapped, swapped, plain)
    (linked,) = np.isin(target_keys, keys).nonzero()
    origins = _partners(target_keys[linked], keys)

    counts, target_counts = _counts(keys, keys), _counts(keys, target_keys)
    is_repeatable = (source.kinds == LITERAL) & (new.kinds == LITERAL) & (target_counts > 0)
    is_changed = _differ(olds, news)
    is_unsafe = is_changed & (counts != target_counts) & ~is_repeatable
    goes_by_order = (source.kinds == ORDERED_LITERAL) & (counts == target_counts)
    firsts = np.unique(keys, return_index=True, return_inverse=True)
    is_unsafe |= _differ(news, news.take(firsts[1][firsts[2]])) & ~goes_by_order
    ordered = origins[new.kinds[origins] == ORDERED_LITERAL]
    is_unsafe[ordered[1:][np.diff(ordered) <= 0]] = True

    values = news.take(origins)
    is_alike = matching(values, _QUANTITY) | ~_differ(_marks(values), _marks(olds.take(origins)))
    values = pc.if_else(is_swapped[linked] & is_alike, _with_marks_swapped(values), values)
    is_safe = np.bincount(rows[is_unsafe], minlength=len(new.texts)) == 0
    return target.filled(replaced(written, linked, values)), is_safe


def _outermost(found: np.ndarray) -> np.ndarray:
    """[start, end or kind, value] sorted, and without those inside another, as in `{:%d}`."""
    found = found[:, found[0].argsort(kind="stable")]
    return found[:, found[0] >= np.append(0, np.maximum.accumulate(found[1]))[:-1]]


def _keys(groups: list[tuple[np.ndarray, Strings]]) -> list[np.ndarray]:
    """Numbers that are equal where rows and texts are."""
    codes = pa.concat_arrays([texts for _, texts in groups]).dictionary_encode().indices.to_numpy()
    keys = np.concatenate([rows for rows, _ in groups]) << 32 | codes
    return np.split(keys, np.cumsum([len(rows) for rows, _ in groups[:-1]]))


def _partners(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """[key] the place of an equal one: the second for the second, as far as there are any."""
    ranks, order = np.empty(len(keys), np.int64), keys.argsort(kind="stable")
    ranks[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    order = among.argsort(kind="stable")
    return order[among[order].searchsorted(keys) + ranks.clip(max=_counts(keys, among) - 1)]


def _counts(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    among = np.sort(among)
    return among.searchsorted(keys, "right") - among.searchsorted(keys)


def _differ(first: Strings, second: Strings) -> np.ndarray:
    return pc.not_equal(first, second).to_numpy(zero_copy_only=False)


def _with_marks_swapped(numbers: Strings) -> Strings:
    """1,250.5 is 1.250,5 in much of Europe."""
    for old, new in (",_", ".,", "_."):
        numbers = pc.replace_substring(numbers, old, new)
    return numbers


def _marks(numbers: Strings) -> Strings:
    return pc.replace_substring_regex(numbers, "[0-9]+", "")
