"""Where to cut a line that holds several sentences, or is longer than the search handles."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, product
from unicodedata import category

from gpudec.text.spacing import JOINER, SPACER

_END_MARKS = ".!?…。．｡！？؟۔।॥።။។"
_SENTENCE_END = re.compile(f"[{_END_MARKS}]+")
_ENDS = [*_END_MARKS, *(mark * count for mark in "!?！？" for count in range(2, 10))]
_END_TOKENS = frozenset(map("".join, product(("", JOINER, SPACER), _ENDS, ("", JOINER))))
# Before a full stop: an initial, an ordinal number, a short title such as Mrs, or e.g and the like.
_ABBREVIATION = re.compile(
    r"\w|\d+|[A-Z][a-z]{1,2}|.+\..+|Prof|approx|bzw|ca|cf|etc|ggf|usw|vgl|vs"
)
_STRAIGHT_QUOTES = ('"', "&quot;")
_CLOSING, _OTHER = ("Pe", "Pf"), ("Po", "Pd")  # Unicode categories of punctuation


def may_hold_sentences(tokens: Sequence[str]) -> bool:
    """A quick test that most lines with a single sentence fail."""
    return not _END_TOKENS.isdisjoint(tokens[:-1])


def piece_spans(
    tokens: Sequence[str], max_length: int, by_sentence: bool = False
) -> list[tuple[int, int]]:
    """Spans [start, end) of at most `max_length` tokens that together cover the line.

    A long line, and with `by_sentence` any line, is cut at every sentence end, since models are
    trained on sentences. A long sentence is cut as seldom as it can be: at punctuation, else
    between words, else anywhere. `by_sentence` is for the tokens of gpudec's own tokenizer.
    """
    if len(tokens) <= max_length and not (by_sentence and may_hold_sentences(tokens)):
        return [(0, len(tokens))] if tokens else []
    texts = [token.lstrip(SPACER).strip(JOINER) for token in tokens]
    word_starts = _word_starts(tokens, is_own=by_sentence)
    sentence_starts, clause_starts = _after_punctuation(texts, set(word_starts))
    cuts = [0]
    for end in [*sentence_starts, len(tokens)]:
        while end - cuts[-1] > max_length:
            cuts.append(_next_cut(cuts[-1], end, max_length, clause_starts, word_starts))
        cuts.append(end)
    return list(pairwise(cuts))


def _word_starts(tokens: Sequence[str], is_own: bool) -> list[int]:
    marked = [place for place, token in enumerate(tokens) if token.startswith(SPACER)]
    # Users' sentencepiece marks the start of every word, but text without spaces has few to mark.
    # gpudec's own tokens have that mark only for a space in a script that has none.
    if not is_own and 4 * len(marked) >= len(tokens):
        return marked
    return [
        place
        for place, (left, right) in enumerate(pairwise(tokens), 1)
        if not (left.endswith((JOINER, "@@")) or right.startswith(JOINER))
    ]


def _after_punctuation(texts: list[str], word_starts: set[int]) -> tuple[list[int], list[int]]:
    """The places after sentence ends and after other punctuation, past any closing marks."""
    sentence_starts: list[int] = []
    clause_starts: list[int] = []
    pending: list[int] | None = None
    in_quotes = False
    for place, text in enumerate(texts):
        kind = _kind(text[-1:])
        is_sentence_end = kind in _OTHER and _SENTENCE_END.fullmatch(text) is not None
        if text in _STRAIGHT_QUOTES:
            kind, in_quotes = "Pe" if in_quotes else "Ps", not in_quotes
        elif text.startswith("&") and len(text) > 1:  # the semicolon of an entity
            kind = ""
        trails = is_sentence_end or (len(text) == 1 and kind in _OTHER and text not in "¿¡")
        if pending is not None and not trails and kind not in _CLOSING:
            # An ASCII mark inside a word, as in 3.14, parts nothing.
            if place in word_starts or not texts[place - 1].isascii():
                pending.append(place)
            pending = None
        if is_sentence_end and text == "." and place and _ABBREVIATION.fullmatch(texts[place - 1]):
            pending = clause_starts
        elif is_sentence_end:
            pending = sentence_starts
        elif pending is None and kind in _OTHER + _CLOSING and text not in "¿¡":
            pending = clause_starts
    return sentence_starts, clause_starts


@lru_cache(maxsize=1 << 14)
def _kind(character: str) -> str:
    return category(character) if character else ""


def _next_cut(start: int, end: int, max_length: int, *preferences: list[int]) -> int:
    """The place of the most preferred kind that comes nearest to making equal pieces."""
    pieces = -((start - end) // max_length)
    ideal = start - (start - end) // pieces
    for places in preferences:
        within = places[bisect_right(places, start) : bisect_left(places, start + max_length + 1)]
        if within:
            return min(within, key=lambda place: abs(place - ideal))
    return ideal
