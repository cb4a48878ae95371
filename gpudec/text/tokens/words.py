"""The tokens of one word type. This runs once for each type; `Tokenizer` does the rest."""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise

from gpudec.text import spacing
from gpudec.text.letter_case import LetterCase
from gpudec.text.lookalikes import by_plain_form, plain_form
from gpudec.text.scheme import Scheme
from gpudec.text.subwords import SHORTEST_COMPOUND, Piece, Subwords
from gpudec.text.tokens import block
from gpudec.text.tokens.type_table import Facts

# A type is a part's text after a tag: one ASCII character, with these bits.
JOINS_LEFT = 1 << 0
JOINS_RIGHT = 1 << 1
SPACED = 1 << 2
VERBATIM = 1 << 3  # it is one token, as it is written
SHOUTED = 1 << 4  # its capitals are not its own
TAG = 1 << 6

# Where nouns have capitals, many are spelt like verbs. These most frequent words are neither.
_FUNCTION_WORDS = 150


class WordTokens:
    def __init__(
        self,
        scheme: Scheme,
        letters: LetterCase,
        subwords: Subwords | None,
        kind_of: Callable[[str], int],
    ) -> None:
        self._kind_of = kind_of
        self._scheme = scheme
        self._letters = letters
        self._casing = letters.casing
        self._subwords = None if scheme.words == "whole" else subwords

    def facts(self, tagged: str) -> Facts:
        """The tokens, and for each its start and end in the part's bytes, its flags and kind."""
        tag, text = ord(tagged[0]), tagged[1:]
        if tag == TAG and text.isascii() and text.isalnum() and not self._letters.is_turkic:
            # Most new types are names and numbers, and this is the little that those need.
            usual = self._casing.usual(text)
            token = usual if usual == text or self._is_folded(text) else text
            if not (self._subwords and self._may_be_compound(token)):
                flags = self._flags(text, usual) | (token != text) * block.RESPELT
                return (token,), (0, len(text), flags, self._kind_of(token))
        written = spacing.escaped(text)
        if tag & JOINS_LEFT:
            written = spacing.JOINER + written
        if tag & JOINS_RIGHT:
            written += spacing.JOINER
        spacer = spacing.SPACER if tag & SPACED else ""
        if tag & VERBATIM:
            is_word = len(text) > 1 or text.isalnum()
            token, flags = spacer + written, is_word * block.WORD
            return (token,), (0, len(text.encode()), flags, self._kind_of(token))
        token = self._as_trained(written, bool(tag & SHOUTED))
        flags = self._flags(text, self._letters.usual(text))
        pieces = self._pieces(token, bool(tag & SHOUTED)) if token.isalpha() else []
        if not pieces:
            flags |= (token != written) * block.RESPELT
            return (spacer + token,), (0, len(text.encode()), flags, self._kind_of(spacer + token))
        numbers: list[int] = []
        tokens = [spacer + pieces[0].text, *(piece.text for piece in pieces[1:])]
        for (_, start, end), kind in zip(pieces, map(self._kind_of, tokens), strict=True):
            # A change of case can change the number of letters.
            start = min(start, len(text) - 1)
            end = len(text) if end == pieces[-1].end else end
            numbers += len(text[:start].encode()), len(text[:end].encode()), flags, kind
            flags = block.WORD
        return tokens, numbers

    def _flags(self, text: str, usual: str) -> int:
        if text.islower() and text[0].islower():
            return block.WORD | block.SMALL
        if not text[0].istitle():
            return text[0].isalnum() * block.WORD
        is_opener = usual.islower() and not text[1:].isupper()
        is_opener &= not self._casing.capital_nouns or usual in self._frequent
        return block.WORD | block.CAPITAL | is_opener * block.OPENER

    def _as_trained(self, token: str, is_shouted: bool) -> str:
        token = self._letters.trained_spelling(token)
        if self._scheme.side == "source" and not token.isalnum():
            token = self._trained_lookalike(token)
        if is_shouted:
            return self._letters.usual_of_capitals(token)
        return self._letters.usual(token) if self._is_folded(token) else token

    def _is_folded(self, token: str) -> bool:
        case = self._scheme.case
        return case == "fold" or (case == "truecase" and not self._casing.has_form(token))

    def _trained_lookalike(self, token: str) -> str:
        """Punctuation that training never saw becomes its most frequent lookalike that it did."""
        if self._casing.knows(token) or self._casing.knows(spacing.SPACER + token):
            return token
        return self._lookalikes.get(plain_form(token), token)

    def _pieces(self, word: str, is_shouted: bool) -> list[Piece]:
        """Empty if the word stays whole."""
        if not self._subwords:
            return []
        if is_shouted and not self._casing.knows(word):
            return self._subwords.compound_parts(self._letters.lower(word), self._casing)
        if not self._may_be_compound(word):
            return []
        if self._scheme.words == "pieces" and (word == word.lower() or self._casing.knows(word)):
            pieces = self._subwords.pieces(word.lower())
            bounds = pairwise(accumulate(map(len, pieces), initial=0))
            marked = zip(spacing.mark(pieces, self._scheme.spaced), bounds, strict=True)
            return [Piece(text, *own) for text, own in marked] if len(pieces) > 1 else []
        return self._subwords.compound_parts(word, self._casing)

    def _may_be_compound(self, word: str) -> bool:
        """Where nouns have no capital, a word that has one is a name."""
        if word == word.lower() or (self._casing.capital_nouns and word.istitle()):
            return self._scheme.words == "pieces" or len(word) >= SHORTEST_COMPOUND
        return self._scheme.words == "pieces" and self._casing.knows(word)

    @cached_property
    def _lookalikes(self) -> dict[str, str]:
        return by_plain_form(self._casing.forms)

    @cached_property
    def _frequent(self) -> frozenset[str]:
        return frozenset(self._casing.forms[:_FUNCTION_WORDS])
