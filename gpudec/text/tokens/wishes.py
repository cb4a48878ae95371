"""What a source line asks of its translation's text: capitals and no-break spaces."""

from dataclasses import dataclass

import numpy as np

from gpudec.arrays.rows import owners_of, ranges
from gpudec.text.tokens import block
from gpudec.text.tokens.block import LineTokens, flagged
from gpudec.text.tokens.characters import NARROW_SPACE, NO_BREAK_SPACE
from gpudec.text.tokens.detokenizer import SPACES

Places = tuple[np.ndarray, np.ndarray]  # of target words, and of their tokens in the source line


@dataclass(frozen=True)
class Translations:
    source: LineTokens
    lines: np.ndarray  # [translation] its row of the source
    offsets: np.ndarray  # [translation + 1] into the target words

    def owners(self, words: np.ndarray) -> np.ndarray:
        return self.offsets.searchsorted(words, "right") - 1

    def in_source(self, words: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Positions in the lines of the given words, as places among all source tokens."""
        return self.source.offsets[self.lines[self.owners(words)]] + positions

    def having(self, is_wanted: np.ndarray) -> np.ndarray:
        """The translations whose lines have one of the wanted source tokens."""
        has_one = np.zeros(len(self.source), bool)
        has_one[self.source.rows_of(np.flatnonzero(is_wanted))] = True
        return np.flatnonzero(has_one[self.lines])

    def needing_links(self) -> np.ndarray:
        flags = self.source.flags
        in_stretch = flags & (block.IN_CAPITALS | block.LINE_IN_CAPITALS) == block.IN_CAPITALS
        return self.having(in_stretch | (flags & block.BEFORE_NO_BREAK != 0))


def first_capitals(found: Translations, given: Places | None, telling: int) -> Places:
    """Where each sentence's translation starts, and 1, -1 or 0 for the case that its source does.

    `telling` has the flags that count, of CAPITAL and SMALL.
    """
    starts, positions = found.offsets[:-1], np.zeros(len(found.lines), np.int64)
    if given is not None:
        starts, positions = np.append(starts, given[0]), np.append(positions, given[1])
    starts, firsts = np.unique(starts, return_index=True)
    is_inside = starts < found.offsets[-1]
    starts, positions = starts[is_inside], positions[firsts[is_inside]]
    if not telling or not len(found.source.flags):
        return starts, np.zeros(len(starts), np.int64)
    words = np.append(flagged(found.source.flags, block.WORD), len(found.source.flags))
    words = words[words.searchsorted(found.in_source(starts, positions))]
    ends = found.source.offsets[found.lines[found.owners(starts)] + 1]
    flags = found.source.flags.take(words, mode="clip") * (words < ends) & telling
    return starts, np.sign(flags & block.CAPITAL) - np.sign(flags & block.SMALL)


def in_capitals(found: Translations, words: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """The target words to write in capitals, given links from `words` to source `tokens`."""
    source, size = found.source, found.offsets[-1]
    links = np.bincount(words, minlength=size)
    shouted = np.bincount(words[source.flags[tokens] & block.IN_CAPITALS != 0], minlength=size)
    linked = np.flatnonzero(links)
    is_upper = shouted[linked] == links[linked]
    # Words with no link follow the words on both sides of them.
    owners = owners_of(found.offsets)[linked]
    goes_on = np.append(is_upper[1:] & (owners[1:] == owners[:-1]), False)[: len(linked)]
    lengths = np.where(goes_on, np.diff(linked, append=0), 1)
    whole = found.having(source.flags & block.LINE_IN_CAPITALS != 0)
    return np.append(
        ranges(linked[is_upper], lengths[is_upper]),
        ranges(found.offsets[whole], np.diff(found.offsets)[whole]),
    )


def no_breaks(found: Translations, words: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """As `Wishes.no_breaks`: after the translation of the token before, or before the next's."""
    flags, nowhere = found.source.flags, found.offsets[-1]
    lefts, rights = (flagged(flags[tokens - shift], block.BEFORE_NO_BREAK) for shift in (0, 1))
    keys = found.owners(words) * len(flags) + tokens
    spaces, places = np.unique(np.append(keys[lefts], keys[rights] - 1), return_inverse=True)
    after, before = np.full(len(spaces), -1), np.full(len(spaces), nowhere)
    np.maximum.at(after, places[: len(lefts)], words[lefts] + 1)
    np.minimum.at(before, places[len(lefts) :], words[rights])
    is_narrow = flags[spaces % len(flags)] & block.BEFORE_NARROW != 0
    kinds = np.where(is_narrow, SPACES.index(NARROW_SPACE), SPACES.index(NO_BREAK_SPACE))
    return np.stack([np.where(after < 0, nowhere, after), before, kinds], axis=1)
