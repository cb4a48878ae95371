"""Raw text to a model's tokens and back. docs/guides/train.md describes the tokens."""

import dataclasses
import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, Literal

from gpudec.settings import require
from gpudec.text import spacing
from gpudec.text.casing import Casing
from gpudec.text.lookalikes import by_plain_form, plain_form
from gpudec.text.splitters import Kind, is_run, make_splitter, split_by_script
from gpudec.text.subwords import Subwords
from gpudec.text.tokens import split_tokens

Side = Literal["source", "target"]
CaseRule = Literal["truecase", "fold", "keep"]
WordRule = Literal["compounds", "pieces", "whole"]

_CACHED_CHUNKS = 1 << 17
_LONGEST_CACHED_CHUNK = 30
_LONGEST_RUN_PIECE, _LONGEST_WORD_PIECE = 8, 24


@dataclass(frozen=True)
class TokenizerSettings:
    source_tokenizer: Kind = "sentencepiece"
    target_tokenizer: Kind = "sentencepiece"
    # truecase: usual case at the start of a sentence; fold: usual case everywhere.
    source_casing: CaseRule = "fold"
    target_casing: CaseRule = "truecase"
    source_words: WordRule = "compounds"  # how sentencepiece may cut rare words of spaced scripts
    vocabulary_size: int = 16000  # the most pieces, besides single characters
    sample_lines: int = 50000  # that sentencepiece learns from

    def __post_init__(self) -> None:
        for key in ("vocabulary_size", "sample_lines"):
            require(getattr(self, key) > 0, key, getattr(self, key), "positive")

    def of_side(self, side: Side) -> dict[str, Any]:
        """The settings that bear on one side."""
        other = "target_" if side == "source" else "source_"
        return {key: value for key, value in vars(self).items() if not key.startswith(other)}


@dataclass(frozen=True)
class Scheme:
    """How one side of one model is tokenized."""

    kind: Kind
    side: Side
    language: str | None
    spaced: bool  # whether the language puts spaces between words
    case: CaseRule = "keep"
    words: WordRule = "whole"


class Tokenizer:
    """Threads may share one."""

    def __init__(self, scheme: Scheme, casing: Casing, subwords: Subwords | None = None) -> None:
        self.scheme = scheme
        self.casing = casing
        self.subwords = subwords
        self._split = make_splitter(scheme.kind, scheme.language)
        self._cached_tokens = lru_cache(_CACHED_CHUNKS)(self._chunk_tokens)

    def tokenize(self, lines: Iterable[str]) -> list[list[str]]:
        return [self._line_tokens(line) for line in lines]

    def detokenize(
        self, rows: list[list[str]], source_lines: Sequence[str] | None = None
    ) -> list[str]:
        """Cased and spaced text. Copied tokens are spelled as they are in `source_lines`."""
        lines = []
        for row, source in zip(rows, source_lines or [""] * len(rows), strict=True):
            row = self._with_source_spelling(row, source)
            if self.scheme.case != "keep":
                self.casing.capitalize_starts(row)
            lines.append(spacing.join(row, self.scheme.spaced))
        return lines

    def _line_tokens(self, line: str) -> list[str]:
        chunks = spacing.split_chunks(line)
        short = max(map(len, chunks), default=0) <= _LONGEST_CACHED_CHUNK
        groups = list(map(self._cached_tokens if short else self._chunk_tokens, chunks))
        # A stray space in Japanese input would only turn the next word into an unknown one.
        keeps_spaces = self.scheme.spaced or self.scheme.side == "target"
        if keeps_spaces and not line.isascii() and spacing.UNSPACED.search(line):
            for index in range(1, len(chunks)):
                if spacing.touch(chunks[index - 1][-1], chunks[index][0], self.scheme.spaced):
                    groups[index] = [spacing.SPACER + groups[index][0], *groups[index][1:]]
        row = list(chain.from_iterable(groups))
        if self.scheme.case == "truecase":
            self.casing.lower_starts(row)
        return row

    def _chunk_tokens(self, chunk: str) -> list[str]:
        parts = self._split(chunk)
        if len(parts) > 1 and self.scheme.side == "source" and self.casing.forms:
            parts = self._with_unknown_name_whole(parts)
        tokens = []
        for token in spacing.mark(parts, self.scheme.spaced):
            if self.subwords and not self.scheme.spaced and is_run(token):
                tokens += self.subwords.pieces(token)
            else:
                tokens += self._word_tokens(token)
        return tokens

    def _with_unknown_name_whole(self, parts: list[str]) -> list[str]:
        """Keep the likes of Müller-Lüdenscheidt in one token, so that it is copied in one."""
        words = [index for index, part in enumerate(parts) if part[0].isalnum()]
        if len(words) < 2 or any(
            spacing.is_unspaced(parts[index][0]) or self.casing.knows(parts[index])
            for index in words
        ):
            return parts
        first, end = words[0], words[-1] + 1
        return [*parts[:first], "".join(parts[first:end]), *parts[end:]]

    @cached_property
    def _lookalikes(self) -> dict[str, str]:
        return by_plain_form(self.casing.forms)

    def _trained_lookalike(self, token: str) -> str:
        """Punctuation that training never saw becomes its most frequent lookalike that it did."""
        if self.casing.knows(token) or self.casing.knows(spacing.SPACER + token):
            return token
        return self._lookalikes.get(plain_form(token), token)

    def _word_tokens(self, token: str) -> list[str]:
        if self.scheme.side == "source" and not token.isalnum():
            token = self._trained_lookalike(token)
        if self.scheme.case == "fold":
            token = self.casing.usual(token)
        elif self.scheme.case == "truecase":
            token = self.casing.seen_or_usual(token)
        if not self.subwords or self.scheme.words == "whole" or not token.isalpha():
            return [token]
        is_plain = token == token.lower()
        if self.scheme.words == "pieces" and (is_plain or self.casing.knows(token)):
            pieces = self.subwords.pieces(token.lower())
            return spacing.mark(pieces, self.scheme.spaced) if len(pieces) > 1 else [token]
        if is_plain or (self.casing.capital_nouns and token.istitle()):
            return self.subwords.compound_parts(token, self.casing)
        return [token]

    def _with_source_spelling(self, row: list[str], source: str) -> list[str]:
        row = list(row)
        copied = [index for index in self.casing.unseen(row) if not is_run(row[index])]
        if copied and source:
            words = list(chain.from_iterable(map(split_by_script, spacing.split_chunks(source))))
            forms = {word.lower(): word for word in words} | {word: word for word in words}
            lookalikes = by_plain_form(words)
            for index in copied:
                token, text = row[index], row[index].strip(spacing.JOINER)
                if text not in forms and (written := lookalikes.get(plain_form(text))):
                    row[index] = token.replace(text, written)
                else:
                    row[index] = forms.get(token) or forms.get(token.lower(), token)
        return row


def train_tokenizer(
    lines: Sequence[str],
    settings: TokenizerSettings,
    side: Side,
    language: str | None = None,
    seed: int = 0,
) -> Tokenizer:
    """Learn case from all of `lines`, and spacing and subwords from a sample."""
    sample = random.Random(seed).sample(lines, min(len(lines), settings.sample_lines))
    kind = getattr(settings, f"{side}_tokenizer")
    plain = Tokenizer(Scheme(kind, side, language, _is_spaced(sample)), Casing())
    casing = Casing.learn(map(plain._line_tokens, lines))
    # Target words stay whole, so that the output has no made-up words.
    words = settings.source_words if (side, kind) == ("source", "sentencepiece") else "whole"
    scheme = dataclasses.replace(
        plain.scheme, case=getattr(settings, f"{side}_casing"), words=words
    )
    if kind != "sentencepiece" or (scheme.spaced and words == "whole"):
        return Tokenizer(scheme, casing)
    tokens = (token.lstrip(spacing.SPACER) for line in sample for token in plain._line_tokens(line))
    texts = Counter(token.lower() for token in tokens if token.isalpha() or is_run(token))
    longest = _LONGEST_WORD_PIECE if scheme.spaced else _LONGEST_RUN_PIECE
    return Tokenizer(scheme, casing, Subwords.learn(texts, settings.vocabulary_size, longest))


def token_rows(tokenizer: Tokenizer | None, lines: Iterable[str]) -> list[list[str]]:
    """Without a tokenizer, the lines are already split by spaces."""
    return tokenizer.tokenize(lines) if tokenizer else list(map(split_tokens, lines))


def _is_spaced(sample: list[str]) -> bool:
    text = "".join(line[:200] for line in sample[:2000])
    return len(spacing.UNSPACED.findall(text)) < 0.25 * max(1, len(text))
