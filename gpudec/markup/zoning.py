"""The literals of the segments, with their brackets and quotation marks among them."""

import numpy as np

from gpudec.arrays.strings import replaced
from gpudec.markup.edits import stretches
from gpudec.markup.holding import Segments
from gpudec.markup.kinds import brackets
from gpudec.markup.kinds.brackets import Brackets
from gpudec.markup.literals import Literals, Zones
from gpudec.markup.mending import Mender, ZoneMarks
from gpudec.markup.scan import GAP, Scan, any_sign, byte_set, having
from gpudec.markup.target_marks import TargetMarks

_HAS_MARK = any_sign(brackets.KINDS)
_IS_CAPITAL = byte_set("A-Z")


def literals_of(clean: Scan, segments: Segments) -> Literals:
    starts, ends, is_ordered = clean.literals()
    copies, is_open = np.full(len(starts), -1), np.zeros(len(starts), bool)
    return Literals(*_in_segments(segments, starts, ends), is_ordered, copies, is_open)


def with_zones(
    clean: Scan, segments: Segments, marks: Brackets, target: TargetMarks
) -> tuple[Literals, Zones, Mender]:
    """A mark with no partner in its segment is an ordered literal."""
    own, words = segments.at(marks.starts), target.words_for(marks)
    is_inside = clean.masked[marks.starts] != GAP
    is_zoned = is_inside & is_inside[marks.partners] & (own == own[marks.partners])
    is_zoned &= marks.steps != 0
    others = literals_of(clean, segments)
    is_kept = np.zeros(len(others.rows), bool)
    starts, ends, _ = clean.literals()
    is_kept[having(stretches(clean.data, starts, ends), _HAS_MARK)] = True
    fields = *_in_segments(segments, marks.starts, marks.ends), ~is_zoned, words, is_zoned
    both = [np.append(old, new[is_inside]) for old, new in zip(others, fields, strict=True)]
    order = np.lexsort((both[1], both[0]))
    literals = Literals(*(field[order] for field in both))
    numbers = np.zeros(len(own), np.int64)  # [mark] among the literals
    numbers[is_inside] = order.argsort()[len(others.rows) :]
    opens = np.flatnonzero(is_zoned & (marks.steps > 0))
    texts = stretches(clean.data, marks.starts[is_zoned], marks.ends[is_zoned])
    (known,) = (words[is_zoned] >= 0).nonzero()
    texts = replaced(texts, known, target.texts.take(words[is_zoned][known]))
    zoned = [field[is_zoned] for field in (*fields[:3], marks.steps, marks.shapes)]
    zone_marks = ZoneMarks._make([*zoned, texts])
    is_kept = np.append(is_kept, ~is_zoned[is_inside])[order]
    is_prefix = (clean.data[ends - 1] == ord("=")) & _IS_CAPITAL[clean.masked[ends]]
    prefixes = order.argsort()[np.flatnonzero(is_prefix)]
    zones = Zones(numbers[opens], numbers[marks.partners[opens]], prefixes)
    return literals, zones, Mender.of(literals, zone_marks, is_kept)


def _in_segments(
    segments: Segments, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    own = segments.at(starts)
    return segments.numbers[own], starts - segments.starts[own], ends - segments.starts[own]
