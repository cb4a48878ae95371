"""Where sentences start in rows of tokens, and where to cut rows that are too long to search."""

import re
from functools import cached_property
from typing import NamedTuple
from unicodedata import category

import numpy as np

from gpudec.device.host import run
from gpudec.kernels.text import sentences as kernel
from gpudec.text.casing import Casing
from gpudec.text.spacing import JOINER, SPACER, UNKNOWN_MARKS, is_unspaced
from gpudec.text.tokens import block
from gpudec.text.tokens.abbreviations import listed_abbreviations
from gpudec.text.tokens.block import LineTokens, TokenBlock, flagged
from gpudec.text.tokens.type_table import TypeTable

_END = re.compile("[.!?…。．｡！？؟۔।॥።။។]+")
_ELLIPSIS = re.compile(r"\.\.+|…+")
_DOTTED = re.compile(r"(?:[^\W\d]{1,4}\.)+[^\W\d]{1,2}")  # e.g, Ph.D
_ORDINAL_OR_DATE = re.compile(r"\d\d?(?:\.\d\d?)*")
# %s or --all, which a rule of the model may write, or a word that is marked as unknown.
_LITERAL = re.compile(rf"[-%$@#{{/.\\{UNKNOWN_MARKS[0]}]\W*+\w")
_STRAIGHT_QUOTES = ('"', "&quot;")
_OFTEN_LAST = ("etc", "usw", "usf", "inc", "ltd", "co", "corp", "jr", "lit")  # in a sentence
_LONGEST_TITLE = 4
_WRITTEN = {block.CAPITAL: kernel.CAPITAL, block.SMALL: kernel.SMALL, block.OPENER: kernel.OPENER}
_SIGN = 1 << 30  # one character of punctuation
_OF_SPANS = ~(kernel.END | kernel.ABBREVIATION | kernel.TITLE | kernel.LABEL | kernel.DOUBTFUL)
_KINDS_OF_FLAGS = np.array(
    [
        sum(kind for flag, kind in _WRITTEN.items() if flags & flag)
        for flags in range(2 * max(_WRITTEN))
    ],
    np.int32,
)


class Pieces(NamedTuple):
    """Lines cut into what is searched at one time. A blank line has no piece."""

    offsets: np.ndarray  # [line + 1] into the pieces
    bounds: np.ndarray  # [piece + 1] into the tokens of all the lines
    starts_sentence: np.ndarray  # [piece] bool: false after a cut inside a long sentence


class SentenceSplitter:
    """Threads may share one. With no `casing`, it is for text that a user has tokenized."""

    def __init__(self, casing: Casing | None = None, language: str = "") -> None:
        self._is_own = casing is not None
        self._casing = casing or Casing()
        self._language = language
        self._kinds = TypeTable(lambda token: ((), (self.kind_of(token),)))

    def cut(self, rows: TokenBlock, max_length: int) -> Pieces:
        """Pieces of at most `max_length` tokens.

        Models are trained on sentences, so a line is cut at every sentence end. But whoever
        tokenized a text has chosen its sentences too, and only its long lines are cut. A long
        sentence is cut as seldom as it can be: at punctuation, else between words, else anywhere.
        """
        lengths = rows.lengths()
        if not self._is_own and lengths.max(initial=0) <= max_length:
            bounds = np.concatenate([[0], rows.offsets[1:][lengths > 0]])
            offsets = np.concatenate([[0], np.cumsum(lengths > 0)])
            return Pieces(offsets, bounds, np.ones(len(bounds) - 1, bool))
        if isinstance(rows, LineTokens) and rows.kinds is not None:
            kinds = rows.kinds | _KINDS_OF_FLAGS[rows.flags & (len(_KINDS_OF_FLAGS) - 1)]
        else:
            kinds = self._kinds.numbers(rows.tokens)
        starts = self._starts(kinds, rows.offsets)
        bounds, offsets = np.empty(len(kinds) + 1, np.int64), np.empty(len(rows) + 1, np.int64)
        limit = min(max_length, len(kinds) + 1)
        run(kernel.cut_rows, starts, rows.offsets, limit, self._is_own, bounds, offsets)
        bounds = bounds[: offsets[-1] + 1].copy()
        return Pieces(offsets, bounds, starts[bounds[:-1]] == kernel.SENTENCE_START)

    def first_words(self, kinds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The first word of each sentence, for tokens whose case says nothing of sentences."""
        words = first_words(kinds, self.starts(kinds, offsets).nonzero()[0])
        return words[words >= 0]

    def starts(self, kinds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """[token] whether a sentence starts there, whatever its case."""
        return self._starts(kinds | kernel.SMALL, offsets) == kernel.SENTENCE_START

    def _starts(self, kinds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        starts = np.empty(len(kinds), np.uint8)
        run(kernel.find_starts, kinds, offsets, self._is_own, starts)
        return starts

    @cached_property
    def _abbreviations(self) -> dict[str, int]:
        """The kind of each, by its small letters."""
        listed = listed_abbreviations(self._language)
        # What is learnt includes rare words that just happened to end sentences.
        kinds = {word.lower(): kernel.DOUBTFUL for word in self._casing.abbreviations}
        titles = [word for word in self._casing.abbreviations if len(word) <= _LONGEST_TITLE]
        for word in (*titles, *listed.words):
            if word[0].isupper():
                kinds[word.lower()] = kinds.get(word.lower(), 0) | kernel.TITLE
        kinds |= {word: kernel.ABBREVIATION for word in listed.words if not word[0].isupper()}
        kinds |= dict.fromkeys(listed.labels, kernel.LABEL)
        return kinds | dict.fromkeys(_OFTEN_LAST, kernel.DOUBTFUL)

    def kind_of(self, token: str) -> int:
        if token.isalpha():
            return kernel.WORD | self._word_kind(token)
        text = token.lstrip(SPACER).strip(JOINER)
        kind = (
            token.startswith(JOINER) * kernel.JOINS_LEFT
            | token.endswith((JOINER, "@@")) * kernel.JOINS_RIGHT
            | token.startswith(SPACER) * kernel.HAS_SPACER
            | (token[:1].isalnum() or bool(_LITERAL.match(text))) * kernel.WORD
            | text.isascii() * kernel.ASCII
        )
        if text[:1].isdigit():
            # Where an ordinal is written with a period, 100. may be one, but a year is not.
            is_short = self._casing.capital_nouns and len(text) == 3 and text.isdigit()
            kind |= kernel.NUMBER
            kind |= kernel.DOUBTFUL if is_short or _ORDINAL_OR_DATE.fullmatch(text) else 0
        elif text[:1].isalpha():
            kind |= kernel.ABBREVIATION if _DOTTED.fullmatch(text) else self._word_kind(text)
        return kind | _punctuation_kind(text, kind) if text else kind

    def _word_kind(self, word: str) -> int:
        if len(word) == 1:
            return 0 if is_unspaced(word) else kernel.ABBREVIATION
        kind = self._abbreviations.get(word.lower(), 0)
        return kind and kind | word[0].isupper() * kernel.CAPITAL


def first_words(kinds: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The first word from each start to the next, or -1 if there is only punctuation."""
    words = np.concatenate([flagged(kinds, kernel.WORD), [len(kinds)]])
    found = words[words.searchsorted(starts)]
    return np.where(found < np.concatenate([starts[1:], [len(kinds)]]), found, -1)


def as_spans(kinds: np.ndarray, places: np.ndarray) -> None:
    """A span is a word, unless it is one sign. It is no abbreviation, and ends no sentence."""
    if len(places):
        is_sign = kinds[places] & _SIGN != 0
        kinds[places] = kinds[places] & _OF_SPANS | np.where(is_sign, 0, kernel.WORD)


def _punctuation_kind(text: str, kind: int) -> int:
    sign = _SIGN if len(text) == 1 and not text.isalnum() else 0
    if _END.fullmatch(text):
        if _ELLIPSIS.fullmatch(text):
            return sign | kernel.END | kernel.ELLIPSIS
        is_exclamation = text[-1] in "!?"
        return (
            sign | kernel.END | (text == ".") * kernel.PERIOD | is_exclamation * kernel.EXCLAMATION
        )
    general = category(text[-1])
    if text in _STRAIGHT_QUOTES or general in ("Pi", "Pf"):
        # “ opens in English and closes in German, so the side that a mark is joined to decides.
        joins = kind & (kernel.JOINS_LEFT | kernel.JOINS_RIGHT)
        if joins in (kernel.JOINS_LEFT, kernel.JOINS_RIGHT):
            return sign | (joins == kernel.JOINS_LEFT) * kernel.CLOSES
        return sign | {"Pf": kernel.CLOSES, "Pi": 0}.get(general, kernel.QUOTE)
    if general == "Pe":
        return sign | kernel.CLOSES
    is_entity = text.startswith("&") and len(text) > 1
    if general not in ("Po", "Pd") or is_entity or text in ("¿", "¡"):
        return sign
    # A mark that is joined only to what follows, as in 'a or -1, starts that.
    leads = kind & (kernel.JOINS_LEFT | kernel.JOINS_RIGHT) == kernel.JOINS_RIGHT
    trails = len(text) == 1 and not leads
    return sign | kernel.PAUSE | trails * kernel.TRAILS | (text in ",;:") * kernel.COMMA
