"""Pairs stay pairs.

The model's own rules translate brackets and quotation marks, because they know best which marks go
where. But a rule may drop a mark or add one. So a mark without a partner is taken out, and where
a pair is missing, all pairs of its shape are set anew by the word links.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.rows import ranges
from gpudec.arrays.strings import Strings, buffers_of, strings
from gpudec.markup.edits import Change, RowEdits, changed
from gpudec.markup.kinds import brackets
from gpudec.markup.kinds.brackets import Brackets, Shape
from gpudec.markup.links import ROW, Alignment, Edges
from gpudec.markup.literals import Literals
from gpudec.markup.nesting import depths_of, pairs_of, parents_of
from gpudec.markup.placing import Holds, items_of_rows, place
from gpudec.markup.scan import LITERAL, SPACE, Scan, byte_set

_SHAPES = Shape.QUOTE + 1  # all quotation marks count as one shape
_IS_ALNUM, _ENDS_WORD = byte_set("A-Za-z0-9"), byte_set(r" \n.,;:!?")
_IS_PAUSE = byte_set(",;:")


class ZoneMarks(NamedTuple):
    """The marks of the zones in the source. Each field is [mark]."""

    segments: np.ndarray  # sorted
    starts: np.ndarray  # bytes in the segment
    ends: np.ndarray
    steps: np.ndarray
    shapes: np.ndarray
    texts: Strings  # as the target side writes them


@dataclass(frozen=True)
class Mender:
    segments: np.ndarray  # those with literals; in plain text the model is left alone
    marks: ZoneMarks
    # The stretches that bring marks of their own along, as segment * ROW + byte. They are sorted.
    kept_starts: np.ndarray
    kept_ends: np.ndarray

    @classmethod
    def of(cls, literals: Literals, marks: ZoneMarks, is_kept: np.ndarray) -> Self:
        bases = literals.rows[is_kept] * ROW
        kept = bases + literals.starts[is_kept], bases + literals.ends[is_kept]
        return cls(np.unique(literals.rows), marks, *kept)

    def keeping(self, segments: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Self:
        """With further stretches whose translations are given."""
        is_mended = np.isin(segments, self.segments)
        bases = segments[is_mended] * ROW
        starts = np.sort(np.append(self.kept_starts, bases + starts[is_mended]))
        ends = np.sort(np.append(self.kept_ends, bases + ends[is_mended]))
        marks = self.marks
        is_held = _are_within(marks.segments * ROW + marks.starts, starts, ends)
        opens, closes = pairs_of(marks.steps)
        is_held[opens] = is_held[closes] = is_held[opens] | is_held[closes]
        fields = [*(field[~is_held] for field in marks[:-1]), marks.texts.filter(~is_held)]
        left = ZoneMarks(*fields)
        return replace(self, marks=left, kept_starts=starts, kept_ends=ends)

    @property
    def linked_segments(self) -> np.ndarray:
        return np.append(self.marks.segments, self.kept_starts // ROW)

    def mended(
        self, segments: np.ndarray, texts: Strings, links: Alignment
    ) -> tuple[Change, Alignment] | None:
        """`texts` [row] are translations of `segments` [row]. None if nothing is amiss."""
        if not len(rows := np.flatnonzero(np.isin(segments, self.segments))):
            return None
        scan, origins = Scan.of(texts.take(rows)), np.full(len(segments), -1)
        origins[rows] = scan.offsets[:-1] + 1
        found = self._marks_in(scan, origins, segments, links)
        kinds = rows[scan.lines_at(found.starts)] * _SHAPES + found.shapes.clip(max=Shape.QUOTE)
        owners, marks = items_of_rows(self.marks.segments, segments)
        wanted = owners * _SHAPES + self.marks.shapes[marks].clip(max=Shape.QUOTE)
        is_sound, size = brackets.are_matched(found), len(segments) * _SHAPES
        lacks = np.bincount(kinds[is_sound], minlength=size) < np.bincount(wanted, minlength=size)
        is_dropped = ~is_sound | lacks[kinds]
        if not is_dropped.any() and not lacks.any():
            return None
        drops = _drops(scan, found.starts[is_dropped], found.ends[is_dropped], rows)
        links = _without(links, drops)
        owners, marks = owners[lacks[wanted]], marks[lacks[wanted]]
        lengths = pc.binary_length(texts).to_numpy()
        edges = Edges(_of_words(links, texts), lengths)
        owners, marks, places = self._placed(owners, marks, edges, len(segments))
        change = changed(
            texts, [RowEdits(owners, places, places, self.marks.texts.take(marks)), drops]
        )
        sources = self.marks.starts[marks], self.marks.ends[marks]
        added = Alignment(owners, *sources, *change.stretches_of_first(len(marks)))
        links = Alignment(*links[:3], *change.moved(links.rows, *links[3:]))
        return change, Alignment(*map(np.concatenate, zip(links, added, strict=True)))

    def _marks_in(
        self, scan: Scan, origins: np.ndarray, segments: np.ndarray, links: Alignment
    ) -> Brackets:
        """An apostrophe counts only if it has a partner, or is linked to a mark."""
        sources = segments[links.rows] * ROW + links.source_starts
        starts, ends = (origins[links.rows] + edge for edge in links[3:])
        is_kept = _are_within(sources, self.kept_starts, self.kept_ends)
        scan.mask(starts[is_kept], ends[is_kept], LITERAL)
        bases = self.marks.segments * ROW
        of_marks = _are_within(sources, bases + self.marks.starts, bases + self.marks.ends)
        return brackets.find_brackets(scan, sure=starts[of_marks])

    def _placed(
        self, rows: np.ndarray, marks: np.ndarray, edges: Edges, row_count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The given marks in their new order, with their rows and bytes."""
        steps = self.marks.steps[marks]
        opens, closes = pairs_of(steps)
        parents, every = parents_of(steps)[opens], np.ones(len(opens), bool)
        distances = np.where(parents < 0, 0, opens.searchsorted(parents) - np.arange(len(opens)))
        inside = self.marks.ends[marks[opens]], self.marks.starts[marks[closes]]
        depths = depths_of(steps)[opens]
        holds = Holds(rows[opens], opens, closes, every, *inside, ~every, ~every, depths, distances)
        rows, order, places = place(holds, np.arange(row_count), edges)
        return rows, marks[order], places


def _are_within(places: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return starts.searchsorted(places, "right") > ends.searchsorted(places, "right")


def _drops(scan: Scan, starts: np.ndarray, ends: np.ndarray, rows: np.ndarray) -> RowEdits:
    """Taking marks out leaves one space between two words, and none before punctuation."""
    is_dropped = np.zeros(len(scan.data), bool)
    is_dropped[ranges(starts, ends - starts)] = True
    is_dropped[1:-1] |= is_dropped[:-2] & is_dropped[2:] & (scan.data[1:-1] == SPACE)
    starts, ends = (np.flatnonzero(np.diff(is_dropped)) + 1).reshape(-1, 2).T
    lines = scan.lines_at(starts)
    origins, before, after = scan.offsets[lines] + 1, scan.data[starts - 1], scan.data[ends]
    ends += (starts == origins) & (after == SPACE)
    starts_name = (after == ord(".")) & _IS_ALNUM[scan.data.take(ends + 1, mode="clip")]
    starts -= (before == SPACE) & _ENDS_WORD[after] & ~starts_name
    fills = strings(["", " "]).take((_IS_ALNUM[before] & _IS_ALNUM[after]).astype(np.int64))
    return RowEdits(rows[lines], starts - origins, ends - origins, fills)


def _without(links: Alignment, drops: RowEdits) -> Alignment:
    """The links whose target words are still there."""
    starts, ends = drops.rows * ROW + drops.starts, drops.rows * ROW + drops.ends
    firsts, lasts = (
        links.rows * ROW + byte for byte in (links.target_starts, links.target_ends - 1)
    )
    is_gone = _are_within(firsts, starts, ends) | _are_within(lasts, starts, ends)
    return Alignment(*(field[~is_gone] for field in links))


def _of_words(links: Alignment, texts: Strings) -> Alignment:
    """The links but those of commas and the like, with which no pair should start or end."""
    data, offsets = buffers_of(texts)
    is_pause = links.target_ends - links.target_starts == 1
    is_pause[is_pause] = _IS_PAUSE[data[(offsets[links.rows] + links.target_starts)[is_pause]]]
    return Alignment(*(field[~is_pause] for field in links))
