"""The first step: marks come off, and entities are read."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import strings
from gpudec.markup.edits import Shift, edited
from gpudec.markup.kinds import accelerators, entities, markdown, signs, tags
from gpudec.markup.marks import Marks, Role
from gpudec.markup.scan import SPACE, Scan, any_sign, byte_set

_TAG_SIGN = any_sign(tags.KINDS)
_OTHER_SIGN = any_sign((*markdown.KINDS, *signs.KINDS, *entities.KINDS, *accelerators.KINDS))
SIGN = f"{_TAG_SIGN}|{_OTHER_SIGN}"

_FILLS = ("", " ", "\n")  # what a mark leaves: nothing, a space between words, or a gap
_IS_ALNUM, _ENDS_WORD = byte_set("A-Za-z0-9"), byte_set(" .,;:!?")


class Stripped(NamedTuple):
    source: Scan
    clean: Scan
    shift: Shift  # from the source to the clean text
    marks: Marks  # in the source
    places: np.ndarray  # [mark] where it stood in the clean text


def strip(source: Scan) -> Stripped:
    markdown.mask_code(source)
    marks = tags.find_tags(source)
    source.focus(_OTHER_SIGN)
    marks = signs.with_colour_codes(source, markdown.with_markdown(source, marks))
    marks = accelerators.with_accelerators(source, signs.with_signs(source, marks))
    read = entities.find_entities(source)
    _take_spare_spaces(source.data, marks)
    parts_words = _IS_ALNUM[source.data[marks.starts - 1]] & _IS_ALNUM[source.data[marks.ends]]
    fills = np.where(marks.is_break, 2, parts_words & (marks.roles == Role.ICON))
    starts, ends = np.append(marks.starts, read.starts), np.append(marks.ends, read.ends)
    order = starts.argsort(kind="stable")
    texts = pa.concat_arrays([strings(_FILLS).take(fills), strings(read.texts)]).take(order)
    data, shift = edited(source.data, starts[order], ends[order], texts)
    masked, _ = edited(source.masked, starts[order], ends[order], texts)
    clean = Scan(data, masked, shift.ends(source.offsets))
    return Stripped(source, clean, shift, marks, shift.new_starts[order < len(marks.starts)])


def _take_spare_spaces(data: np.ndarray, marks: Marks) -> None:
    """A run of marks that stands like a word takes one of its spaces along."""
    if not len(marks.starts):
        return
    is_first = np.append(True, marks.starts[1:] != marks.ends[:-1])
    firsts, lasts = np.flatnonzero(is_first), np.flatnonzero(np.append(is_first[1:], True))
    after = data[marks.ends[lasts]]
    is_apart = (data[marks.starts[firsts] - 1] == SPACE) & _ENDS_WORD[after]
    is_apart &= ~np.logical_or.reduceat(marks.is_break, firsts)
    opens = (np.add.reduceat(marks.steps, firsts) > 0) | np.isin(
        marks.roles[lasts], (Role.OPEN, Role.LONE_OPEN)
    )
    marks.ends[lasts[is_apart & opens & (after == SPACE)]] += 1
    takers = firsts[is_apart & ~opens]
    marks.starts[takers] -= marks.starts[takers] > np.append(0, marks.ends)[takers]
