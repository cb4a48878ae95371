"""Lines less the stretches that are not searched: what the memory holds, and line breaks.

Each *passage* between them is read as a line of its own. Where the memory holds `Two.`, the line
`One. Two. Three.` has the passages `One.` and `Three.`, and blank ones between the stretches.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.arrays.strings import Strings, buffers_of, matching, replaced, strings
from gpudec.markup.edits import RowEdits, stretches
from gpudec.markup.scan import byte_set
from gpudec.memory.memory import Hits, Match, Memory
from gpudec.stream.source import Source

_IS_SPACE, _IS_LINE_END = byte_set(r" \t\r\n\v\f"), byte_set(r"\r\n")
_NONE = np.zeros(0, np.int64)
_NO_HITS = Hits(RowEdits(_NONE, _NONE, _NONE, strings([])), _NONE)


@dataclass(frozen=True)
class Passages:
    """Each field is [passage]."""

    texts: Strings
    lines: np.ndarray  # sorted
    starts: np.ndarray  # bytes in its line
    prefixes: Strings  # the translation of the stretch before it
    matches: np.ndarray  # of that stretch

    @classmethod
    def of_lines(cls, lines: Strings, memory: Memory | None) -> Self:
        """A text of several lines is looked up whole, and then line by line."""
        zeros = np.zeros(len(lines), np.int64)
        whole = cls(lines, np.arange(len(lines)), zeros, strings([""]).take(zeros), zeros)
        whole = whole.without(memory.find(lines)) if memory else whole
        cut = whole.without(_line_breaks(whole.texts))
        return cut.without(memory.find(cut.texts)) if memory and cut is not whole else cut

    def without(self, hits: Hits) -> Self:
        rows, starts, ends, texts = hits.edits
        if not len(rows):
            return self
        data, offsets = buffers_of(self.texts)
        owners = owners_of(offsets_of(np.bincount(rows, minlength=len(self.texts)) + 1))
        followers = rows + np.arange(len(rows)) + 1
        firsts, lasts, matches = offsets[owners], offsets[owners + 1], self.matches[owners]
        firsts[followers], lasts[followers - 1] = offsets[rows] + ends, offsets[rows] + starts
        matches[followers] = hits.matches
        return type(self)(
            stretches(data, firsts, lasts),
            self.lines[owners],
            self.starts[owners] + firsts - offsets[owners],
            replaced(self.prefixes.take(owners), followers, texts),
            matches,
        )

    def as_lines(self, source: Source, given: Strings, cleaned: Strings) -> Source:
        """The source of the whole lines, from one that has a line for each passage."""
        if len(self.texts) == len(given):
            return replace(source, given=given)
        offsets = self.lines.searchsorted(np.arange(len(given) + 1))
        lifted = source.lifted.joined(offsets, self.starts, self.prefixes)
        matches = np.maximum.reduceat(self.matches, offsets[:-1])
        matches[(matches > 0) & (np.diff(source.piece_offsets[offsets]) > 0)] = Match.PARTIAL
        return replace(source, given=given, texts=cleaned, lifted=lifted, matches=matches)


def held_sentences(memory: Memory, source: Source, is_spaced: bool) -> Hits:
    """The sentences that the memory holds, and the spaces that join them to their neighbours.

    A sentence is sought with the markup that touches it, and then without its outer tags.
    """
    data, offsets = buffers_of(source.texts)
    segments, rows, inner = _sentences(source, offsets)
    is_whole = (inner[0] == offsets[rows]) & (inner[1] == offsets[rows + 1])
    if is_whole.all():
        return _NO_HITS
    outer = _widened(inner, data, offsets, rows)
    is_in_tags = ((outer[0] == inner[0]) | (data[inner[0] - 1] == ord(">"))) & (
        (outer[1] == inner[1]) | (data.take(inner[1], mode="clip") == ord("<"))
    )
    spans, matches = outer.copy(), np.full(len(rows), Match.NONE)
    texts = strings([""]).take(np.zeros_like(rows))
    for extent, is_sought in ((outer, ~is_whole), (inner, is_in_tags & (outer != inner).any(0))):
        if len(sought := np.flatnonzero(is_sought & (matches == Match.NONE))):
            hits = memory.find(stretches(data, *extent[:, sought]))
            found = sought[hits.edits.rows]
            spans[:, found], matches[found] = extent[:, found], hits.matches
            texts = replaced(texts, found, hits.edits.texts)
    is_held = matches != Match.NONE
    if not is_held.any():
        return _NO_HITS
    (joints,) = ((segments[1:] == segments[:-1]) & (is_held[1:] | is_held[:-1])).nonzero()
    joints = joints[~matching(stretches(data, spans[1, joints], spans[0, joints + 1]), r"\S")]
    has_space = is_spaced | matching(texts.take(joints), r"[!-~]$")
    spaces = strings(["", " "]).take(has_space.astype(np.int64))
    (held,) = is_held.nonzero()
    order = np.append(2 * held, 2 * joints + 1).argsort()
    rows = rows[np.append(held, joints)][order]
    starts = np.append(spans[0, held], spans[1, joints])[order] - offsets[rows]
    ends = np.append(spans[1, held], spans[0, joints + 1])[order] - offsets[rows]
    texts = pa.concat_arrays([texts.take(held), spaces]).take(order)
    matches = np.append(matches[held], np.full(len(joints), Match.NONE))[order]
    return Hits(RowEdits(rows, starts, ends, texts), matches)


def _line_breaks(texts: Strings) -> Hits:
    """Each LF, and each text's last CR, with the CRs before."""
    data, offsets = buffers_of(texts)
    if not _IS_LINE_END[data].any():
        return _NO_HITS
    last_bytes = offsets[1:][np.diff(offsets) > 0] - 1
    last_returns = last_bytes[data[last_bytes] == ord("\r")]
    ends = np.union1d(np.flatnonzero(data == ord("\n")), last_returns) + 1
    rows = offsets.searchsorted(ends) - 1
    origins, others = offsets[rows], np.append(-1, np.flatnonzero(data != ord("\r")))
    starts = np.maximum(others[others.searchsorted(ends - 1) - 1] + 1, origins)
    edits = RowEdits(rows, starts - origins, ends - origins, stretches(data, starts, ends))
    return Hits(edits, np.full(len(rows), Match.NONE))


def _sentences(source: Source, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[sentence] its segment and line, and [start or end, sentence] its tokens' bytes."""
    tokens, pieces = source.tokens, source.pieces
    firsts = pieces.bounds[:-1][pieces.starts_sentence]
    lasts = np.append(firsts, pieces.bounds[-1])[1:] - 1
    segments = tokens.rows_of(firsts)
    rows = source.segment_offsets.searchsorted(segments, "right") - 1
    spans = source.lifted.source_bytes(segments, tokens.starts[firsts], tokens.ends[lasts])
    return segments, rows, np.stack(spans) + offsets[rows]


def _widened(
    spans: np.ndarray, data: np.ndarray, offsets: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Out to the next spaces, unless another sentence comes first."""
    spaces = np.concatenate([[-1], np.flatnonzero(_IS_SPACE[data]), [len(data)]])
    starts = np.maximum(spaces[spaces.searchsorted(spans[0]) - 1] + 1, offsets[rows])
    ends = np.minimum(spaces[spaces.searchsorted(spans[1])], offsets[rows + 1])
    (touching,) = (ends[:-1] > spans[0, 1:]).nonzero()
    ends[touching], starts[touching + 1] = spans[1, touching], spans[0, touching + 1]
    return np.stack([starts, ends])
