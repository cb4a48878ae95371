"""Dropping or marking the words that the search has copied for want of a rule."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.arrays.strings import Strings, concatenated, matching
from gpudec.search.candidates import Candidates
from gpudec.stream.decoder import Decoder
from gpudec.stream.source import Source
from gpudec.stream.target import Target
from gpudec.stream.terms import with_text
from gpudec.text.spacing import UNKNOWN_MARKS
from gpudec.text.tokens.block import KEYWORD, PROTECTED


def without_unknown(
    found: Candidates, firsts: np.ndarray, source: Source, decoder: Decoder
) -> Candidates:
    """`firsts` [sentence] is its first token. Scores stay those of the copies."""
    (copies,) = (found.words < 0).nonzero()
    owners = found.word_offsets[found.offsets].searchsorted(copies, "right") - 1
    is_dropped = np.zeros(len(found.words), bool)
    is_dropped[copies] = _is_unknown(source, firsts[owners] + ~found.words[copies])
    if not is_dropped.any():
        return found
    steps = decoder.steps(found.steps)
    offsets, places = steps.target_words()
    return replace(
        found,
        word_offsets=offsets_of(~is_dropped)[found.word_offsets],
        words=found.words[~is_dropped],
        steps=steps.rows_without_words(owners_of(offsets)[is_dropped[places]]),
    )


def with_unknown_marked(target: Target, source: Source, is_raw: bool) -> tuple[np.ndarray, Strings]:
    """The target's words, and the other words that they count on into."""
    words, others = target.words.copy(), source.sentences.other_words
    (copies,) = (words < 0).nonzero()
    segments = target.segments[target.word_offsets.searchsorted(copies, "right") - 1]
    tokens = source.tokens.offsets[segments] + ~words[copies]
    is_unknown = _is_unknown(source, tokens)
    copies, tokens = copies[is_unknown], tokens[is_unknown]
    marked = concatenated(UNKNOWN_MARKS[0], source.tokens.written(tokens), UNKNOWN_MARKS[1])
    if is_raw:
        marked = with_text(source.tokens.tokens.take(tokens), marked)
    words[copies] = len(target.decoder.model.target_words) + len(others) + np.arange(len(copies))
    return words, pa.concat_arrays([others, marked])


def _is_unknown(source: Source, tokens: np.ndarray) -> np.ndarray:
    """Numbers, signs, and what was meant to be copied are not unknown."""
    texts = source.tokens.tokens.take(tokens)
    is_unknown = matching(texts, r"\pL") & ~matching(texts, r"\p{Nd}")
    if source.sentences.rules:
        is_unknown &= ~np.isin(tokens, source.sentences.rules.covered()[0])
    return is_unknown & (source.tokens.flags[tokens] & (PROTECTED | KEYWORD) == 0)
