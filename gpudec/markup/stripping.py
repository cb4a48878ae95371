"""The first step: marks come off, and entities are read."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import strings
from gpudec.markup.edits import Shift, edited
from gpudec.markup.kinds import accelerators, entities, markdown, signs, tags
from gpudec.markup.kinds.placeholders import ARGUMENTS
from gpudec.markup.marks import Marks, Role
from gpudec.markup.scan import LITERAL, ORDERED_LITERAL, SPACE, Scan, any_sign, byte_set

_TAG_SIGN = any_sign(tags.KINDS)
_OTHER_SIGN = any_sign((*markdown.KINDS, *signs.KINDS, *entities.KINDS, *accelerators.KINDS))
SIGN = f"{_TAG_SIGN}|{_OTHER_SIGN}"

_FILLS = ("", " ", "\n")  # what a mark leaves: nothing, a space between words, or a gap
_IS_ALNUM, _ENDS_WORD = byte_set("A-Za-z0-9"), byte_set(" .,;:!?")
_LEADS_TWO_BYTE_LETTER = byte_set(r"\xc3-\xdf")  # Latin, Greek, Cyrillic, Hebrew and Arabic


class Stripped(NamedTuple):
    source: Scan
    clean: Scan
    shift: Shift  # from the source to the clean text
    marks: Marks  # in the source
    places: np.ndarray  # [mark] where it stood in the clean text


def strip(source: Scan) -> Stripped:
    markdown.mask_code(source)
    marks = tags.find_tags(source)
    _order_code_with_arguments(source)
    source.focus(_OTHER_SIGN)
    codes = signs.mask_colour_codes(source)  # first, since their bracket opens no link
    marks = signs.with_colour_codes(source, codes, markdown.with_markdown(source, marks))
    marks = accelerators.with_accelerators(source, signs.with_signs(source, marks))
    read = entities.find_entities(source)
    _take_spare_spaces(source.data, marks)
    fills = np.where(marks.is_break, 2, _part_words(source.data, marks))
    starts, ends = np.append(marks.starts, read.starts), np.append(marks.ends, read.ends)
    order = starts.argsort(kind="stable")
    texts = pa.concat_arrays([strings(_FILLS).take(fills), strings(read.texts)]).take(order)
    data, shift = edited(source.data, starts[order], ends[order], texts)
    masked, _ = edited(source.masked, starts[order], ends[order], texts)
    clean = Scan(data, masked, shift.ends(source.offsets))
    return Stripped(source, clean, shift, marks, shift.new_starts[order < len(marks.starts)])


def _order_code_with_arguments(source: Scan) -> None:
    """The %s in <code>%s</code> must keep its turn among the line's placeholders."""
    if len(code := np.flatnonzero(source.masked == LITERAL)):
        unmasked = Scan(source.data, source.data, source.offsets)
        unmasked.focus_at(code)
        places = unmasked.find(ARGUMENTS).starts
        source.masked[places[source.masked[places] == LITERAL]] = ORDERED_LITERAL


def _part_words(data: np.ndarray, marks: Marks) -> np.ndarray:
    """[mark] whether it is the first icon of a run that is all there is between two words."""
    parts_words = np.zeros(len(marks.starts), bool)
    if len(icons := np.flatnonzero(marks.roles == Role.ICON)):
        firsts, lasts = marks.runs()
        runs, chosen = np.unique(firsts.searchsorted(icons, "right") - 1, return_index=True)
        starts, ends = marks.starts[firsts[runs]], marks.ends[lasts[runs]]
        parts_words[icons[chosen]] = (
            (_IS_ALNUM[data[starts - 1]] | _LEADS_TWO_BYTE_LETTER[data[starts - 2]])
            & (_IS_ALNUM[data[ends]] | _LEADS_TWO_BYTE_LETTER[data[ends]])
            & ~np.logical_or.reduceat(marks.is_break, firsts)[runs]
        )
    return parts_words


def _take_spare_spaces(data: np.ndarray, marks: Marks) -> None:
    """A run of marks that stands like a word takes one of its spaces along."""
    if not len(marks.starts):
        return
    firsts, lasts = marks.runs()
    after = data[marks.ends[lasts]]
    is_apart = (data[marks.starts[firsts] - 1] == SPACE) & _ENDS_WORD[after]
    is_apart &= ~np.logical_or.reduceat(marks.is_break, firsts)
    opens = (np.add.reduceat(marks.steps, firsts) > 0) | np.isin(
        marks.roles[lasts], (Role.OPEN, Role.LONE_OPEN)
    )
    marks.ends[lasts[is_apart & opens & (after == SPACE)]] += 1
    takers = firsts[is_apart & ~opens]
    marks.starts[takers] -= marks.starts[takers] > np.append(0, marks.ends)[takers]
