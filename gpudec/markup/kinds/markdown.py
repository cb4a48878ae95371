"""Markdown's emphasis, links and code."""

import numpy as np

from gpudec.markup.marks import Marks, Role, roles_of
from gpudec.markup.nesting import CLOSES, FIRM, OPENS, paired, pairs_of, parents_of
from gpudec.markup.scan import LITERAL, MARK, Kind, Scan, byte_set

# The quotations `one' and `two' are no code.
_CODE = Kind(
    r"`",
    r"""
      ` (?<=\n`) ``++ [\w+-]*+ $
    | ` (?<!``) (?! [^`'\n]++ (?<![ (=]) ' [ .,;:)?!] )
      (?P<more>`{,2}+) (?: [^`\n]++ | (?!(?P=more)`) ` )++ (?P=more) ` (?![A-Za-z0-9%])
    """,
)
_SPECIAL_NAMES = Kind(
    r"__", r"__ (?: [A-Z0-9]++ (?:_[A-Z0-9]++)*+ | init|main|name|file|all|doc|dict|class ) __"
)
_DELIMITERS = Kind(
    r"\*|~~|_|\][(\[]",
    r"""
      \\\* | \*\*? | __? | ~~ | \[ | !\[
    | \] (?: \( (?: [^\s()]++ | \([^\s()]*+\) )++ (?: [ ]"[^"\n]*+" )? \) | \[ \w[\w -]*+ \] )?
    """,
)
KINDS = (_CODE, _DELIMITERS)

_LONGEST_RUN = 3  # a longer one is a rule, or a blank to fill in
_BEFORE_OPENING = byte_set(r"""\s\x01([{"'*_~>""")
_NOT_AFTER_OPENING = byte_set(r"\s.,;:/)")
_NOT_BEFORE_CLOSING = byte_set(r"\s\\/(%")
_IS_ALNUM = byte_set("A-Za-z0-9")


def mask_code(scan: Scan) -> None:
    scan.mask_all(_CODE, LITERAL)


def with_markdown(scan: Scan, tags: Marks) -> Marks:
    """Adds the pairs that cross no pair of tags. Other delimiters stay as text."""
    scan.mask_all(_SPECIAL_NAMES, LITERAL)
    starts, ends, texts = scan.find(_DELIMITERS)
    if not texts:
        return tags
    keys = scan.masked[starts].astype(np.int64)
    abilities = _flanking(scan.masked, starts, ends, keys)
    opens_link, closes_link = (keys == ord("[")) | (keys == ord("!")), keys == ord("]")
    abilities[opens_link], abilities[closes_link] = OPENS, CLOSES | FIRM
    keys[opens_link] = ord("]")
    opens, closes = pairs_of(paired(scan.lines_at(starts), keys, abilities))
    is_marked = ~closes_link[closes] | (ends[closes] - starts[closes] > 1)
    around = _tags_around(tags, starts)
    is_marked &= around[opens] == around[closes]
    steps = np.zeros(len(starts), np.int64)
    steps[opens[is_marked]], steps[closes[is_marked]] = 1, -1
    marks = Marks.of(starts, ends, roles_of(steps, Role.POINT)).take(steps != 0)
    scan.mask(marks.starts, marks.ends, MARK)
    return tags.merged(marks)


def _flanking(
    text: np.ndarray, starts: np.ndarray, ends: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """What each delimiter can do, by the bytes around the run that it is part of."""
    is_first = np.append(True, (starts[1:] != ends[:-1]) | (keys[1:] != keys[:-1]))
    runs = np.cumsum(is_first) - 1
    starts, ends = starts[is_first][runs], ends[np.append(is_first[1:], True)][runs]
    before, after = text[starts - 1], text[ends]
    # Asterisks may touch the letters of a script without spaces, and underscores are in names.
    is_star = keys != ord("_")
    opens = (_BEFORE_OPENING[before] | (is_star & (before > 127))) & ~_NOT_AFTER_OPENING[after]
    closes = ~_NOT_BEFORE_CLOSING[before] & ~_IS_ALNUM[after] & (is_star | (after < 0xC3))
    closes |= ~_NOT_BEFORE_CLOSING[before] & ~is_star & (after > 0xE1)  # punctuation, as a rule
    in_word = is_star & (ends - starts == 2) & ((before | 32) - ord("a") < 26)
    abilities = OPENS * (opens | (in_word & _IS_ALNUM[after])) + CLOSES * (closes | in_word)
    return np.where(ends - starts <= _LONGEST_RUN, abilities, 0)


def _tags_around(tags: Marks, places: np.ndarray) -> np.ndarray:
    """[place] the opening tag of the innermost pair around it, or -1."""
    steps = tags.steps
    after_each = np.where(steps > 0, np.arange(len(steps)), parents_of(steps))
    return np.append(-1, after_each)[tags.starts.searchsorted(places)]
