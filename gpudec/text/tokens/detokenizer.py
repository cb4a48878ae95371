"""Rows of target tokens as cased and spaced text."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import regex

from gpudec.arrays.strings import buffers_of, from_buffers
from gpudec.kernels.text.sentences import CLOSES, END
from gpudec.text import spacing
from gpudec.text.letter_case import LetterCase
from gpudec.text.tokens.block import Spelt, TokenBlock, row_starts
from gpudec.text.tokens.byte_ranges import copied, prefix_code
from gpudec.text.tokens.characters import NARROW_SPACE, NO_BREAK_SPACE
from gpudec.text.tokens.sentences import SentenceSplitter, as_spans, first_words
from gpudec.text.tokens.type_table import Facts, TypeTable

# A token's other spellings.
_CAPITALIZED, _CAPITALIZED_IF_KNOWN, _SMALL, _UPPER = _SPELLINGS = range(4)
_AS_IT_IS = -1

# Its flags. Above them are two bits each for the kind of space that it wants before and after it.
_JOINS_LEFT, _JOINS_RIGHT, _SPACED, _STARTS_UNSPACED, _ENDS_UNSPACED, _IS_THAI, _IS_SIGN = (
    1 << bit for bit in range(7)
)
_STARTS_WITH_DIGIT, _ENDS_WITH_DIGIT = 1 << 7, 1 << 8
_BEFORE_SHIFT, _AFTER_SHIFT = 9, 11
_DIGITS = frozenset("0123456789０１２３４５６７８９")

SPACES = ("", " ", NO_BREAK_SPACE, NARROW_SPACE)
_SPACE_CODES = np.array(list(map(prefix_code, SPACES)), np.int32)

# These scripts have no spaces between words, but have them between sentences.
_THAI_OR_THE_LIKE = regex.compile(r"[\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]").match
_IS_WORD = re.compile(r"['’]?\w[^/@]*").fullmatch
_IS_ACRONYM = re.compile(spacing.SPACER + "?[A-Z]{2,}").fullmatch
_TELLING_ACRONYMS = 20
# For a model that has no record of its corpus's no-break spaces.
_CUSTOMARY = {"fr": [*(NO_BREAK_SPACE + mark for mark in ":;!?»"), "«" + NO_BREAK_SPACE]}


@dataclass
class Wishes:
    """What the source asks of the text. Places are those of target tokens."""

    is_verbatim: np.ndarray  # [token] a span or a keyword: its case is not to be changed
    is_copy: np.ndarray  # [token]
    keeps_capital: np.ndarray  # [token] a copy, or a word of the user's own
    sentence_starts: np.ndarray  # rising; the start of every row that has tokens is among them
    first_capitals: np.ndarray  # [sentence] 1 for a capital, -1 for a small letter, else 0
    in_capitals: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # places
    # Rows of two places, before the first of which that has a space it is a no-break one, and
    # that space's index in SPACES.
    no_breaks: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    is_plain: bool = False  # whether all spaces are ordinary ones


class Detokenizer:
    """Threads may share one."""

    def __init__(
        self, letters: LetterCase, sentences: SentenceSplitter, is_spaced: bool, keeps_case: bool
    ) -> None:
        self._letters = letters
        self._casing = casing = letters.casing
        self._sentences = sentences
        self._is_spaced = is_spaced
        self._capitalizes = casing.capital_starts and not keeps_case
        self._types = TypeTable(self._facts)
        self._other_spellings = TypeTable(self._spellings_of)
        no_breaks = casing.no_break_spaces
        self._wanted_spaces: dict[str, int] = {}
        for entry in _CUSTOMARY.get(letters.language, []) if no_breaks is None else no_breaks:
            for space, text, shift in (
                (entry[0], entry[1:], _BEFORE_SHIFT),
                (entry[-1], entry[:-1], _AFTER_SHIFT),
            ):
                if space in SPACES:
                    wanted = self._wanted_spaces.get(text, 0)
                    self._wanted_spaces[text] = wanted | SPACES.index(space) << shift

    def spell(self, rows: TokenBlock, wishes: Wishes | None = None) -> Spelt:
        types = self._types.look_up(rows.tokens)
        data, bounds = buffers_of(types.texts)
        starts, ends = bounds[types.ids], bounds[types.ids + 1]
        flags, kinds = (types.numbers[2 * types.ids + column] for column in range(2))
        spellings = self._spellings(kinds, rows.offsets, wishes)
        if len(places := np.flatnonzero(spellings != _AS_IT_IS)):
            others = self._other_spellings.look_up(rows.tokens.take(places))
            chosen = others.ids * len(_SPELLINGS) + spellings[places]
            more, bounds = buffers_of(others.texts)
            starts[places], ends[places] = (
                bounds[chosen] + len(data),
                bounds[chosen + 1] + len(data),
            )
            data = np.concatenate([data, more])
        spaces = _SPACE_CODES[self._spaces(rows, flags, wishes)]
        return _spelt(rows, *copied(data, starts, ends, spaces), ends - starts)

    def _spellings(
        self, kinds: np.ndarray, offsets: np.ndarray, wishes: Wishes | None
    ) -> np.ndarray:
        spellings = np.full(len(kinds), _AS_IT_IS, np.int8)
        if wishes is None:
            if self._capitalizes:
                spellings[self._sentences.first_words(kinds, offsets)] = _CAPITALIZED_IF_KNOWN
            return spellings
        as_spans(kinds, wishes.is_verbatim.nonzero()[0])
        given = wishes.sentence_starts
        is_start = self._sentences.starts(kinds, offsets)
        # The source may show that a period ends a sentence where the target alone does not. And
        # where the translation of a sentence has lost its end, what follows goes on from it.
        is_start[given] |= kinds[given - 1] & (END | CLOSES) != 0
        if self._capitalizes:
            words = first_words(kinds, is_start.nonzero()[0])
            spellings[words[words >= 0]] = _CAPITALIZED_IF_KNOWN
        words = first_words(kinds, given)
        cases = np.where((words >= 0) & is_start[given], wishes.first_capitals, 0)
        is_copy = wishes.is_copy[words]  # It may be a name that has a small letter, or a capital.
        spellings[words[cases > 0]] = np.where(is_copy, _CAPITALIZED_IF_KNOWN, _CAPITALIZED)[
            cases > 0
        ]
        small = words[cases < 0]
        spellings[small] = np.where(wishes.keeps_capital[small], _AS_IT_IS, _SMALL)
        spellings[wishes.in_capitals] = _UPPER
        spellings[wishes.is_verbatim] = _AS_IT_IS
        return spellings

    def _spaces(self, rows: TokenBlock, flags: np.ndarray, wishes: Wishes | None) -> np.ndarray:
        """[token] the index in SPACES of what comes before it."""
        left, right = np.concatenate([flags[-1:], flags[:-1]]), flags
        ends_unspaced, starts_unspaced = left & _ENDS_UNSPACED != 0, right & _STARTS_UNSPACED != 0
        touch = (
            ends_unspaced & starts_unspaced if self._is_spaced else ends_unspaced | starts_unspaced
        )
        has_space = ~touch | (right & _SPACED != 0)
        if wishes is not None:
            # Two numbers that touched would read as a third.
            has_space |= (left & _ENDS_WITH_DIGIT != 0) & (right & _STARTS_WITH_DIGIT != 0)
            starts = wishes.sentence_starts
            has_space[starts] |= (left[starts] | right[starts]) & _IS_THAI != 0
            if not wishes.is_plain and self._sets_off_latin:
                is_latin = wishes.is_verbatim & (flags & (_STARTS_UNSPACED | _ENDS_UNSPACED) == 0)
                has_space |= (is_latin | np.roll(is_latin, 1)) & ((left | right) & _IS_SIGN == 0)
        has_space &= (left & _JOINS_RIGHT | right & _JOINS_LEFT == 0) & ~row_starts(rows.offsets)
        spaces = has_space.astype(np.int64)
        if self._wanted_spaces and not (wishes and wishes.is_plain):
            wanted = np.maximum(left >> _AFTER_SHIFT, right >> _BEFORE_SHIFT & 3)
            spaces *= np.maximum(wanted, 1)
        if wishes is not None and len(wishes.no_breaks):
            first, second, kinds = wishes.no_breaks.T
            has_space = np.append(has_space, False)
            places = np.where(has_space[first], first, second)
            spaces[places[has_space[places]]] = kinds[has_space[places]]
        return spaces

    @cached_property
    def _sets_off_latin(self) -> bool:
        """Whether a corpus without spaces has them around Latin words, as its acronyms show."""
        if self._is_spaced:
            return False
        acronyms = list(islice(filter(_IS_ACRONYM, self._casing.forms), _TELLING_ACRONYMS))
        return 2 * sum(form.startswith(spacing.SPACER) for form in acronyms) > len(acronyms)

    def _facts(self, token: str) -> Facts:
        """Its text, its flags and its kind."""
        kind = self._sentences.kind_of(token)
        if token.isalnum():
            return (token,), (_script_flags(token), kind)
        text, joins_left, joins_right, spaced = spacing.unmark(token)
        flags = joins_left * _JOINS_LEFT | joins_right * _JOINS_RIGHT | spaced * _SPACED
        flags |= (not any(map(str.isalnum, text))) * _IS_SIGN
        return (text,), (flags | self._wanted_spaces.get(text, 0) | _script_flags(text), kind)

    def _spellings_of(self, token: str) -> Facts:
        """Words such as iPhone get no first capital."""
        letters, text = self._letters, spacing.unmark(token).text
        if not _IS_WORD(text):
            return (text,) * len(_SPELLINGS), ()
        capitalized = letters.capitalized(text) if text.islower() else text
        if_known = capitalized if letters.knows(token) else text
        return (capitalized, if_known, letters.without_capital(text), letters.upper(text)), ()


def _script_flags(text: str) -> int:
    digits = (text[:1] in _DIGITS) * _STARTS_WITH_DIGIT | (text[-1:] in _DIGITS) * _ENDS_WITH_DIGIT
    if text.isascii():
        return digits
    return (
        digits
        | spacing.is_unspaced(text[0]) * _STARTS_UNSPACED
        | spacing.is_unspaced(text[-1]) * _ENDS_UNSPACED
        | bool(_THAI_OR_THE_LIKE(text)) * _IS_THAI
    )


def spaced_out(rows: TokenBlock) -> Spelt:
    """The tokens as they are, with spaces between them."""
    data, bounds = buffers_of(rows.tokens)
    spaces = ~row_starts(rows.offsets) * prefix_code(" ")
    return _spelt(rows, *copied(data, bounds[:-1], bounds[1:], spaces), np.diff(bounds))


def _spelt(rows: TokenBlock, data: np.ndarray, bounds: np.ndarray, sizes: np.ndarray) -> Spelt:
    """`bounds` are those of each token with the space before it, and `sizes` are without."""
    text_offsets = bounds[rows.offsets]
    ends = bounds[1:] - text_offsets[:-1].repeat(rows.lengths())
    return Spelt(rows, from_buffers(data, text_offsets), ends - sizes, ends)
