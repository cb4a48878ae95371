"""A model's tokenizers over blocks, a line at a time."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.arrays.strings import Strings, joined, strings
from gpudec.model.model import Model
from gpudec.stream.segments import piece_spans
from gpudec.text.tokenizer import token_rows


@dataclass(frozen=True)
class TokenBlock:
    tokens: Strings
    offsets: np.ndarray

    def to_lists(self) -> list[list[str]]:
        tokens = self.tokens.to_pylist()
        return [tokens[start:end] for start, end in pairwise(self.offsets.tolist())]


@dataclass(frozen=True)
class LineTokens(TokenBlock):
    lines: Strings


@dataclass(frozen=True)
class Pieces:
    offsets: np.ndarray
    bounds: np.ndarray
    starts_sentence: np.ndarray


@dataclass(frozen=True)
class Spelt:
    texts: Strings
    words: TokenBlock


class TextCodec:
    def __init__(self, model: Model, tokenized: bool) -> None:
        self._tokenizer = None if tokenized else model.source_tokenizer
        self._detokenizer = None if tokenized else model.target_tokenizer
        self._by_sentence = model.source_tokenizer is not None
        self._words = strings(model.target_words.words)

    def tokenize(self, lines: Strings) -> LineTokens:
        rows = token_rows(self._tokenizer, lines.to_pylist())
        offsets = offsets_of(np.fromiter(map(len, rows), np.int64))
        return LineTokens(strings([token for row in rows for token in row]), offsets, lines)

    def cut(self, source: LineTokens, max_length: int) -> Pieces:
        spans = [piece_spans(row, max_length, self._by_sentence) for row in source.to_lists()]
        lengths = np.array([end - start for own in spans for start, end in own], np.int64)
        offsets = offsets_of(np.fromiter(map(len, spans), np.int64))
        return Pieces(offsets, offsets_of(lengths), np.ones(len(lengths), bool))

    def spell(
        self,
        source: LineTokens,
        rows: np.ndarray,
        word_offsets: np.ndarray,
        words: np.ndarray,
        extra: Strings,
        sentence_starts: np.ndarray,
        links: object,
    ) -> Spelt:
        copied = source.offsets[rows][owners_of(word_offsets)] + ~words
        places = np.where(words < 0, len(self._words) + len(extra) + copied, words)
        tokens = pa.concat_arrays([self._words, extra, source.tokens]).take(places)
        block = TokenBlock(tokens, word_offsets)
        if not self._detokenizer:
            return Spelt(joined(tokens, word_offsets, " "), block)
        lines = source.lines.take(rows).to_pylist()
        return Spelt(strings(self._detokenizer.detokenize(block.to_lists(), lines)), block)
