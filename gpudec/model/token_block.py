"""A block of lines split into tokens, with no Python for each line or token."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import torch

from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.files import FileName, read_blocks
from gpudec.text.tokenizer import Tokenizer


@dataclass(frozen=True)
class TokenBlock:
    tokens: pa.LargeStringArray  # [token]
    offsets: np.ndarray  # [line + 1] int64, where each line's tokens start

    @classmethod
    def split(cls, block: bytes) -> Self:
        """Split UTF-8 lines, each ended by a line feed, at spaces and tabs."""
        data = np.frombuffer(block, np.uint8)
        ends_line = data == ord("\n")
        is_blank = ends_line | (data == ord(" ")) | (data == ord("\t"))
        edges = np.flatnonzero(np.diff(is_blank, prepend=True))
        starts, ends = edges[::2], edges[1::2]
        bounds = np.concatenate([[0], np.cumsum(ends - starts)])
        text = block.translate(None, b" \t\n")
        tokens = pa.LargeStringArray.from_buffers(
            len(starts), pa.py_buffer(bounds), pa.py_buffer(text)
        )
        return cls(tokens, np.concatenate([[0], starts.searchsorted(np.flatnonzero(ends_line))]))

    @classmethod
    def tokenize(cls, block: bytes, tokenizer: Tokenizer) -> Self:
        rows = pa.array(
            tokenizer.tokenize(block[:-1].decode().split("\n")), pa.large_list(pa.large_string())
        )
        return cls(rows.values, rows.offsets.to_numpy().copy())

    def numbered(self) -> tuple[Ragged, Vocabulary]:
        """The lines as ids in a vocabulary of their own."""
        words, ids = distinct_tokens(self.tokens)
        rows = Ragged(torch.from_numpy(ids.copy()), torch.from_numpy(self.offsets))
        return rows, Vocabulary(words)


def read_token_rows(
    path: FileName, encoding: str | None = None, tokenizer: Tokenizer | None = None
) -> Iterator[tuple[Ragged, Vocabulary]]:
    """A text, some MB at a time. With no tokenizer, it is split at spaces and tabs."""
    blocks = (block for _, block in read_blocks(path, encoding))
    if tokenizer:
        return (TokenBlock.tokenize(block, tokenizer).numbered() for block in blocks)
    return (TokenBlock.split(block).numbered() for block in blocks)


def distinct_tokens(tokens: pa.Array) -> tuple[list[str], np.ndarray]:
    """The distinct tokens in order of appearance, and each token's place among them."""
    coded = tokens.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()
