"""The steps from lines to clean segments."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import offsets_of, owners_of, ranges
from gpudec.arrays.strings import Strings, joined, matching, strings
from gpudec.markup import stripping
from gpudec.markup.edits import edited, stretches
from gpudec.markup.holding import Inline, Segments
from gpudec.markup.kinds import brackets, gaps
from gpudec.markup.kinds.addresses import ADDRESSES
from gpudec.markup.kinds.brackets import Brackets
from gpudec.markup.kinds.names import NAMES
from gpudec.markup.kinds.placeholders import PLACEHOLDERS
from gpudec.markup.lifted import Accelerators, Gaps, Lifted, Origins, Removed
from gpudec.markup.literals import Literals
from gpudec.markup.scan import GAP, SPACE, Scan, any_sign, having
from gpudec.markup.stripping import Stripped
from gpudec.markup.target_marks import TargetMarks
from gpudec.markup.zoning import literals_of, with_zones
from gpudec.text.tokenizer import Tokenizer

_LITERAL_KINDS = [kind for kind, _ in (*PLACEHOLDERS, *ADDRESSES, *NAMES)]
_CLEAN_SIGN = any_sign((*_LITERAL_KINDS, *gaps.KINDS)) + r"|[\x02\x03]"
_BRACKET_SIGN = any_sign(brackets.KINDS)
_TRAINING_SIGN = rf"{stripping.SIGN}|{_CLEAN_SIGN}|\n"


class Markup:
    """Threads may share one."""

    def __init__(self, target: Tokenizer) -> None:
        self._marks = TargetMarks(target.casing.forms, target.scheme.language, target.scheme.spaced)
        self.target_words = self._marks.words

    def lift(self, lines: Strings) -> Lifted:
        rows = having(lines, f"{_TRAINING_SIGN}|{_BRACKET_SIGN}")
        if not len(rows):
            return Lifted(lines, np.arange(len(lines) + 1))
        stripped = stripping.strip(Scan.of(lines.take(rows)))
        clean = stripped.clean
        _mask_literals_and_gaps(clean)
        gaps.mask_untranslatable(clean)
        pairs = _brackets(clean)
        words = self._marks.words_for(pairs)
        texts, offsets, segments = _segments(lines, rows, clean)
        literals, zones, mender = with_zones(clean, segments, pairs, self._marks)
        inline = Inline(stripped, segments)
        in_gaps = (clean.masked[pairs.starts] == GAP) & (words >= 0)
        changes = pairs.starts[in_gaps], pairs.ends[in_gaps], self._marks.texts.take(words[in_gaps])
        marks, owners = inline.accelerators()
        source = stripped.source
        line_starts = source.offsets[clean.lines_at(segments.starts - 1)] + 1
        removed = Removed(
            stretches(source.data, stripped.marks.starts, stripped.marks.ends),
            inline.holds(),
            Accelerators(
                segments.numbers[owners], marks, stripped.places[marks] - segments.starts[owners]
            ),
            _gaps(stripped, segments, inline, *changes),
            Origins(segments.numbers, segments.starts, line_starts, stripped.shift.undone()),
            mender,
        )
        return Lifted(texts, offsets, literals, zones, removed)


def for_training(lines: Strings) -> tuple[Strings, Literals]:
    """Each line's text without markup, and its literals. Brackets and quotation marks stay."""
    rows = having(lines, _TRAINING_SIGN)
    if not len(rows):
        return lines, Literals()
    clean = stripping.strip(Scan.of(lines.take(rows))).clean
    _mask_literals_and_gaps(clean)
    texts, offsets, segments = _segments(lines, rows, clean)
    literals = literals_of(clean, segments)
    owners = owners_of(offsets)[literals.rows]
    joined_starts = offsets_of(pc.binary_length(texts).to_numpy() + 1)
    shifts = joined_starts[literals.rows] - joined_starts[offsets[owners]]
    literals = Literals(owners, literals.starts + shifts, literals.ends + shifts, *literals[3:])
    # A word of a model has no space in it.
    is_word = ~matching(stretches(clean.data, *clean.literals()[:2]), r"[\s\pZ]")
    return joined(texts, offsets, " "), Literals(*(field[is_word] for field in literals))


def words_of(text: str) -> str:
    """The text without its markup and literals, which say nothing about its language."""
    clean = stripping.strip(Scan.of(strings([" ".join(text.split())]))).clean
    _mask_literals_and_gaps(clean)
    is_text = (clean.masked == clean.data) & (clean.masked != GAP)
    return " ".join(np.where(is_text, clean.data, np.uint8(SPACE)).tobytes().decode().split())


def _mask_literals_and_gaps(clean: Scan) -> None:
    clean.focus(_CLEAN_SIGN)
    gaps.mask_appendages(clean)
    for kind, role in (*PLACEHOLDERS, *ADDRESSES):
        clean.mask_all(kind, role)
    gaps.mask_separators(clean)
    for kind, role in NAMES:
        clean.mask_all(kind, role)
    gaps.mask_columns(clean)
    gaps.mask_edges(clean)


def _brackets(clean: Scan) -> Brackets:
    """Those around a whole segment become gaps, and what is inside them is looked at again."""
    clean.focus(_BRACKET_SIGN)
    pairs = brackets.find_brackets(clean)
    if len(pairs.starts) and (is_around := brackets.around_segments(clean, pairs)).any():
        clean.mask(pairs.starts[is_around], pairs.ends[is_around], GAP)
        clean.focus_at(pairs.starts[is_around])
        gaps.mask_edges(clean)
        gaps.mask_untranslatable(clean)
    return pairs


def _segments(
    lines: Strings, rows: np.ndarray, clean: Scan
) -> tuple[Strings, np.ndarray, Segments]:
    """The texts and offsets of all lines' segments. `clean` has those of the lines `rows`."""
    starts, ends = clean.segments()
    own_counts = np.diff(starts.searchsorted(clean.offsets))
    empty = clean.offsets[1:][own_counts == 0]
    starts, ends = (np.sort(np.append(edges, empty), kind="stable") for edges in (starts, ends))
    counts = np.ones(len(lines), np.int64)
    counts[rows] = np.maximum(own_counts, 1)
    offsets = offsets_of(counts)
    numbers = ranges(offsets[rows], counts[rows])
    order = owners_of(offsets)
    order[numbers] = len(lines) + np.arange(len(numbers))
    texts = pa.concat_arrays([lines, stretches(clean.data, starts, ends)]).take(order)
    return texts, offsets, Segments(numbers, starts, ends)


def _gaps(
    stripped: Stripped,
    segments: Segments,
    inline: Inline,
    starts: np.ndarray,
    ends: np.ndarray,
    texts: Strings,
) -> Gaps:
    """All of the source that is outside the segments, with `texts` for some clean stretches."""
    source, to_source = stripped.source, stripped.shift.undone()
    old_starts, old_ends = to_source.starts(starts), to_source.ends(ends)
    is_plain = old_ends - old_starts == ends - starts  # an entity stays as it is written
    data, shift = edited(
        source.data, old_starts[is_plain], old_ends[is_plain], texts.filter(is_plain)
    )
    firsts = np.sort(np.append(source.offsets[:-1] + 1, inline.source_ends), kind="stable")
    lasts = np.sort(np.append(inline.source_starts, source.offsets[1:]), kind="stable")
    # A line has one gap more than it has segments.
    lines = stripped.clean.lines_at(segments.starts - 1)
    is_after = np.ones(len(firsts), bool)
    is_after[np.arange(len(lines)) + lines] = False
    owners = segments.numbers[np.cumsum(~is_after) - 1]
    has_text = firsts < lasts
    texts = stretches(data, shift.starts(firsts[has_text]), shift.ends(lasts[has_text]))
    return Gaps(owners[has_text], is_after[has_text], texts)
