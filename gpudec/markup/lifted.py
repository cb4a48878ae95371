"""Lines with their markup off, and how it is put back."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, strings
from gpudec.markup.edits import Change, RowEdits, Shift, changed
from gpudec.markup.kinds import accelerators
from gpudec.markup.links import Alignment, Edges
from gpudec.markup.literals import Literals, Zones
from gpudec.markup.mending import Mender
from gpudec.markup.placing import Holds, items_of_rows, place

_NO_LINKS = Alignment(*[np.zeros(0, np.int64)] * 5)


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
    mender: Mender


class Joints(NamedTuple):
    """Of lines that were lifted in several passages."""

    starts: np.ndarray  # [segment] bytes in its line, of its passage
    segments: np.ndarray  # [prefix] sorted
    prefixes: Strings  # each stands before its segment


class Restored(NamedTuple):
    texts: Strings  # [row]
    changes: tuple[Change, ...] = ()

    def target_bytes(
        self, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where stretches of the bare translations are now. A stray bracket's is empty."""
        for change in self.changes:
            starts, ends = change.moved(rows, starts, ends)
        return starts, ends


@dataclass(frozen=True)
class Lifted:
    """A line's translation is its segments' restored translations, with nothing between them."""

    texts: Strings  # [segment] every line has at least one, which may be empty
    offsets: np.ndarray  # [line + 1] into the segments
    spans: Literals = field(default_factory=Literals)
    zones: Zones = field(default_factory=Zones)
    _removed: Removed | None = None
    _joints: Joints | None = None

    @property
    def needs_links(self) -> np.ndarray:
        """[segment] whether `restore` reads its links."""
        needs = np.zeros(len(self.texts), bool)
        if self._removed:
            needs[self._removed.holds.segments] = needs[self._removed.accelerators.segments] = True
            needs[self._removed.mender.linked_segments] = True
        return needs

    def with_terms(self, segments: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Self:
        """These stretches have given translations, whose brackets `restore` leaves alone."""
        if not self._removed:
            return self
        mender = self._removed.mender.keeping(segments, starts, ends)
        return replace(self, _removed=self._removed._replace(mender=mender))

    def joined(self, offsets: np.ndarray, starts: np.ndarray, prefixes: Strings) -> Self:
        """These lines as passages of longer ones, at `starts` there and each after its prefix."""
        (used,) = pc.binary_length(prefixes).to_numpy().nonzero()
        starts = starts.repeat(np.diff(self.offsets))
        joints = Joints(starts, self.offsets[used], prefixes.take(used))
        return replace(self, offsets=self.offsets[offsets], _joints=joints)

    def source_bytes(
        self, segments: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where stretches of segments are in their lines."""
        shifts = self._joints.starts[segments] if self._joints else 0
        if not self._removed:
            return starts + shifts, ends + shifts
        marked, clean_starts, line_starts, shift = self._removed.origins
        own = marked.searchsorted(segments).clip(max=len(marked) - 1)
        clean, line, is_marked = clean_starts[own], line_starts[own], marked[own] == segments
        return (
            np.where(is_marked, shift.starts(clean + starts) - line, starts) + shifts,
            np.where(is_marked, shift.ends(clean + ends) - line, ends) + shifts,
        )

    def restore(
        self, segments: np.ndarray, texts: Strings, alignment: Alignment | None = None
    ) -> Restored:
        """`texts` [row] are translations of `segments` [row], which may repeat."""
        restored = self._with_markup(segments, texts, alignment)
        if not self._joints:
            return restored
        rows, chosen = items_of_rows(self._joints.segments, segments)
        starts, prefixes = np.zeros_like(rows), self._joints.prefixes.take(chosen)
        change = changed(restored.texts, [RowEdits(rows, starts, starts, prefixes)])
        return Restored(change.texts, (*restored.changes, change))

    def _with_markup(
        self, segments: np.ndarray, texts: Strings, alignment: Alignment | None
    ) -> Restored:
        if not (removed := self._removed):
            return Restored(texts)
        links, changes = alignment or _NO_LINKS, []
        if mended := removed.mender.mended(segments, texts, links):
            changes, links, texts = [mended[0]], mended[1], mended[0].texts
        lengths = pc.binary_length(texts).to_numpy()
        rows, gaps = items_of_rows(removed.gaps.segments, segments)
        is_after = removed.gaps.is_after[gaps]
        places = lengths[rows] * is_after
        parts = [
            RowEdits(rows[side], places[side], places[side], removed.gaps.texts.take(gaps[side]))
            for side in (~is_after, is_after)
        ]
        if len(removed.holds.segments) or len(removed.accelerators.segments):
            edges = Edges(links, lengths)
            rows, marks, places = place(removed.holds, segments, edges)
            parts.insert(-1, RowEdits(rows, places, places, removed.marks.take(marks)))
            parts.insert(-1, self._accelerators(removed, segments, texts, edges))
        changes.append(changed(texts, parts))
        return Restored(changes[-1].texts, tuple(changes))

    def _accelerators(
        self, removed: Removed, segments: np.ndarray, texts: Strings, edges: Edges
    ) -> RowEdits:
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
        return RowEdits(rows, places, places, strings([text for _, text in found]))
