"""Learning case, abbreviations and no-break spaces from a corpus."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from gpudec.text.casing import Casing
from gpudec.text.spacing import JOINER, unmark
from gpudec.text.tokens import block
from gpudec.text.tokens.block import LineTokens, distinct_tokens, row_starts
from gpudec.text.tokens.characters import NARROW_SPACE, NO_BREAK_SPACE
from gpudec.text.tokens.sentences import SentenceSplitter

_PERIOD = JOINER + "."
_SPACES = {
    " ": 0,
    NO_BREAK_SPACE: block.BEFORE_NO_BREAK,
    NARROW_SPACE: block.BEFORE_NO_BREAK | block.BEFORE_NARROW,
}


def learn_casing(blocks: Iterable[LineTokens], sentences: SentenceSplitter) -> Casing:
    """The tokens are as they were written."""
    counts: Counter[str] = Counter()
    at_start: Counter[str] = Counter()
    around_period: Counter[tuple[str, str]] = Counter()
    around_space: dict[str, Counter[tuple[str, str]]] = {space: Counter() for space in _SPACES}
    for rows in blocks:
        words, ids = distinct_tokens(rows.tokens)
        assert rows.kinds is not None
        starts = sentences.first_words(rows.kinds, rows.offsets)
        counts.update(_counts(words, ids))
        at_start.update(_counts(words, ids[starts]))
        if _PERIOD in words:
            starts = starts[starts - rows.offsets[rows.rows_of(starts)] > 1]
            starts = starts[ids[starts - 1] == words.index(_PERIOD)]
            around_period.update(_pair_counts(words, ids[starts - 2], ids[starts]))
        # Any word can stand beside punctuation that wants a no-break space, so words count as one.
        is_sign = np.array([not any(map(str.isalnum, word)) for word in words], bool)
        signs = np.where(is_sign[ids], ids + 1, 0)
        is_gap = ~row_starts(rows.offsets)[1:] & (rows.starts[1:] > rows.ends[:-1])
        for space, flags in _SPACES.items():
            gaps = np.flatnonzero(is_gap & (rows.flags[:-1] & _SPACES[NARROW_SPACE] == flags))
            around_space[space].update(_pair_counts(["", *words], signs[gaps], signs[gaps + 1]))
    return Casing.from_counts(counts, at_start, around_period, _no_break_spaces(around_space))


def _counts(words: list[str], ids: np.ndarray) -> dict[str, int]:
    distinct, counts = np.unique(ids, return_counts=True)
    return dict(zip(map(words.__getitem__, distinct.tolist()), counts.tolist(), strict=True))


def _pair_counts(
    words: list[str], lefts: np.ndarray, rights: np.ndarray
) -> dict[tuple[str, str], int]:
    pairs, counts = np.unique(lefts.astype(np.int64) * len(words) + rights, return_counts=True)
    return {
        (words[pair // len(words)], words[pair % len(words)]): count
        for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True)
    }


def _no_break_spaces(around: dict[str, Counter[tuple[str, str]]]) -> list[str]:
    """Each sign with the no-break space that it most often has before it, or else after it."""
    before = _usual_spaces(around, 1, {})
    after = _usual_spaces(around, 0, before)
    return sorted(
        [space + sign for sign, space in before.items()]
        + [sign + space for sign, space in after.items()]
    )


def _usual_spaces(
    around: dict[str, Counter[tuple[str, str]]], side: int, explained: dict[str, str]
) -> dict[str, str]:
    counts: dict[str, Counter[str]] = {}
    for space, pairs in around.items():
        for pair, count in pairs.items():
            if pair[side] and unmark(pair[1]).text not in explained:
                counts.setdefault(unmark(pair[side]).text, Counter())[space] += count
    return {
        sign: max(NO_BREAK_SPACE, NARROW_SPACE, key=spaces.__getitem__)
        for sign, spaces in counts.items()
        if 2 * spaces[" "] < spaces.total()
    }
