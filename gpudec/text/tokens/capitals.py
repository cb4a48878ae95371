"""Words in capitals: shouting that is translated, and keywords that are copied."""

from functools import cached_property
from statistics import median
from typing import NamedTuple

import numpy as np

from gpudec.kernels.text.parts import NOT_UPPER, SPAN, UPPER
from gpudec.text.casing import Casing
from gpudec.text.letter_case import LetterCase
from gpudec.text.spacing import SPACER
from gpudec.text.tokens.block import flagged
from gpudec.text.tokens.parts import Parts
from gpudec.text.tokens.type_table import Facts, TypeTable

_LETTER, _ACRONYM, _COPIED, _TRANSLATED = range(4)
# A tokenizer records the ranks of words, and no counts. A keyword that is this much further down
# the target's list than acronyms are, which nearly always get copied, is mostly translated.
_MOST_RANK_RATIO = 1.5


class InCapitals(NamedTuple):
    """Places among the parts."""

    translated: np.ndarray  # they are read in their usual case, and their translation is not
    whole_lines: np.ndarray  # those of them whose line has no small letter
    copied: np.ndarray


class Capitals:
    """Threads may share one."""

    def __init__(self, source: LetterCase, target: Casing, is_folded: bool) -> None:
        self._source = source
        self._target = target
        self._is_folded = is_folded
        self._kinds = TypeTable(self._facts)

    def find(self, parts: Parts) -> InCapitals | None:
        """Two words in capitals in a row, or a line of them, are shouted. One is a keyword."""
        letters = parts.traits & (UPPER | NOT_UPPER | SPAN)
        places = np.flatnonzero(letters == UPPER)
        if not len(places):
            return None
        kinds = self._kinds.numbers(parts.texts(places))
        if not (kinds > _ACRONYM).any():
            return None
        others = flagged(letters, NOT_UPPER)
        others = others[letters[others] & SPAN == 0]
        lines = parts.offsets.searchsorted(places, "right") - 1
        stretches = np.unique(others.searchsorted(places) + lines, return_inverse=True)[1]
        words = np.bincount(stretches, kinds != _LETTER)[stretches]
        has_plain_word = np.bincount(stretches, kinds > _ACRONYM)[stretches] > 0
        is_whole = np.diff(others.searchsorted(parts.offsets))[lines] == 0
        is_shouted = has_plain_word & (is_whole | (words > 1))
        return InCapitals(
            places[is_shouted | (kinds == _TRANSLATED)],
            places[is_shouted & is_whole],
            places[~is_shouted & (kinds == _COPIED)],
        )

    def _facts(self, word: str) -> Facts:
        return (), (self._kind(word),)

    def _kind(self, word: str) -> int:
        if sum(map(str.isupper, word)) < 2:
            return _LETTER
        source_rank, target_rank = (ranks.get(word) for ranks in self._ranks)
        casing, usual = self._source.casing, self._source.usual(word)
        if source_rank is None:
            # In prose where nouns have no capital, this is a surname as some write it: Jun SATO.
            is_name = usual.istitle() and casing.capital_starts and not casing.capital_nouns
            return _TRANSLATED if is_name else _COPIED
        if not self._is_folded or usual == word:
            return _ACRONYM  # The model has rules for this very form.
        is_copied = target_rank is not None and target_rank / source_rank <= self._most_ratio
        return _COPIED if is_copied else _TRANSLATED

    @cached_property
    def _ranks(self) -> list[dict[str, int]]:
        return [_ranks_of_capitals(casing) for casing in (self._source.casing, self._target)]

    @cached_property
    def _most_ratio(self) -> float:
        source, target = self._ranks
        acronyms = (
            word for word in source.keys() & target.keys() if self._source.usual(word) == word
        )
        return _MOST_RANK_RATIO * median([target[word] / source[word] for word in acronyms] or [1])


def _ranks_of_capitals(casing: Casing) -> dict[str, int]:
    ranked = [(form, rank) for rank, form in enumerate(casing.forms, 1) if form.isupper()]
    return {form.lstrip(SPACER): rank for form, rank in reversed(ranked)}
