"""Lines with their markup off, and how it is put back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import Strings, buffers_of, from_buffers, strings
from gpudec.markup.edits import Shift, edited
from gpudec.markup.kinds import accelerators
from gpudec.markup.links import Alignment, Edges
from gpudec.markup.placing import Holds, items_of_rows, place

_NONE = np.zeros(0, np.int64)


class Literals(NamedTuple):
    """What must be one token each, and is not the model's to translate. Each field is [literal]."""

    rows: np.ndarray = _NONE  # its segment
    starts: np.ndarray = _NONE  # bytes in that
    ends: np.ndarray = _NONE
    is_ordered: np.ndarray = np.zeros(0, bool)  # these keep their order
    targets: np.ndarray = _NONE  # one of `Markup.target_words`, or -1 for a copy


class Zones(NamedTuple):
    """Pairs of literals. What is between them in the source is between them in the translation."""

    opens: np.ndarray = _NONE
    closes: np.ndarray = _NONE


class Gaps(NamedTuple):
    """Each stands before its segment, or after the last one of a line."""

    segments: np.ndarray  # [gap] sorted
    is_after: np.ndarray
    texts: Strings


class Accelerators(NamedTuple):
    segments: np.ndarray  # [accelerator] sorted
    marks: np.ndarray
    places: np.ndarray  # bytes in the segment


class Origins(NamedTuple):
    """Where the segments of the lines with markup came from."""

    segments: np.ndarray  # [segment] sorted
    clean_starts: np.ndarray  # bytes in the clean text of all those lines
    line_starts: np.ndarray  # bytes in their source
    to_source: Shift


class Removed(NamedTuple):
    marks: Strings  # [mark] its text
    holds: Holds
    accelerators: Accelerators
    gaps: Gaps
    origins: Origins


class _Inserts(NamedTuple):
    rows: np.ndarray
    places: np.ndarray  # bytes in the row's translation
    texts: Strings


@dataclass(frozen=True)
class Restored:
    texts: Strings  # [row]
    _old_offsets: np.ndarray = field(default_factory=lambda: _NONE)
    _shift: Shift | None = None

    def target_bytes(
        self, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where stretches of the bare translations are now."""
        if self._shift is None:
            return starts, ends
        old, new = self._old_offsets[rows], buffers_of(self.texts)[1][rows]
        return self._shift.starts(old + starts) - new, self._shift.ends(old + ends) - new


@dataclass(frozen=True)
class Lifted:
    """A line's translation is its segments' restored translations, with nothing between them."""

    texts: Strings  # [segment] every line has at least one, which may be empty
    offsets: np.ndarray  # [line + 1] into the segments
    spans: Literals = field(default_factory=Literals)
    zones: Zones = field(default_factory=Zones)
    _removed: Removed | None = None

    @property
    def needs_links(self) -> np.ndarray:
        """[segment] whether `restore` reads its links."""
        needs = np.zeros(len(self.texts), bool)
        if self._removed:
            needs[self._removed.holds.segments] = needs[self._removed.accelerators.segments] = True
        return needs

    def source_bytes(
        self, segments: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where stretches of segments are in their lines."""
        if not self._removed:
            return starts, ends
        marked, clean_starts, line_starts, shift = self._removed.origins
        own = marked.searchsorted(segments).clip(max=len(marked) - 1)
        clean, line, is_marked = clean_starts[own], line_starts[own], marked[own] == segments
        return (
            np.where(is_marked, shift.starts(clean + starts) - line, starts),
            np.where(is_marked, shift.ends(clean + ends) - line, ends),
        )

    def restore(
        self, segments: np.ndarray, texts: Strings, alignment: Alignment | None = None
    ) -> Restored:
        """`texts` [row] are translations of `segments` [row], which may repeat."""
        if not self._removed:
            return Restored(texts)
        data, offsets = buffers_of(texts)
        lengths, gaps = np.diff(offsets), self._removed.gaps
        rows, chosen = items_of_rows(gaps.segments, segments)
        is_after = gaps.is_after[chosen]
        parts = [
            _Inserts(
                rows[side], lengths[rows[side]] * is_after[side], gaps.texts.take(chosen[side])
            )
            for side in (~is_after, is_after)
        ]
        if self.needs_links[segments].any():
            edges = Edges(alignment or Alignment(*[_NONE] * 5), lengths)
            rows, marks, places = place(self._removed.holds, segments, edges)
            parts.insert(-1, _Inserts(rows, places, self._removed.marks.take(marks)))
            parts.insert(-1, self._accelerators(self._removed, segments, texts, edges))
        return _with_inserts(data, offsets, parts)

    def _accelerators(
        self, removed: Removed, segments: np.ndarray, texts: Strings, edges: Edges
    ) -> _Inserts:
        rows, chosen = items_of_rows(removed.accelerators.segments, segments)
        places = removed.accelerators.places[chosen]
        words = edges.of_stretches(rows, places, places + 1, np.ones(len(rows), bool))
        found = list(
            map(
                accelerators.placed,
                removed.marks.take(removed.accelerators.marks[chosen]).to_pylist(),
                self.texts.take(segments[rows]).to_pylist(),
                places.tolist(),
                texts.take(rows).to_pylist(),
                *(edges.bytes_at(edge).tolist() for edge in words),
            )
        )
        places = np.array([place for place, _ in found], np.int64)
        return _Inserts(rows, places, strings([text for _, text in found]))


def _with_inserts(data: np.ndarray, offsets: np.ndarray, parts: list[_Inserts]) -> Restored:
    """At one place, an earlier part comes first."""
    rows = np.concatenate([part.rows for part in parts])
    places = np.concatenate([part.places for part in parts]) + offsets[rows]
    order = (places + rows).argsort(kind="stable")
    texts = pa.concat_arrays([part.texts for part in parts]).take(order)
    data, shift = edited(data, places[order], places[order], texts)
    added = offsets_of(shift.new_ends - shift.new_starts)
    new_offsets = offsets + added[rows[order].searchsorted(np.arange(len(offsets)))]
    return Restored(from_buffers(data, new_offsets), offsets, shift)
