"""A block of lines split into tokens, with no Python for each line or token."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa


@dataclass(frozen=True)
class TokenBlock:
    tokens: pa.LargeStringArray  # [token]
    offsets: np.ndarray  # [line + 1] int64, where each line's tokens start

    @classmethod
    def split(cls, block: bytes) -> Self:
        """Split UTF-8 lines, each ended by a line feed, at spaces and tabs."""
        data = np.frombuffer(block, np.uint8)
        ends_line = data == ord("\n")
        is_gap = ends_line | (data == ord(" ")) | (data == ord("\t"))
        edges = np.flatnonzero(np.diff(is_gap, prepend=True))
        starts, ends = edges[::2], edges[1::2]
        bounds = np.concatenate([[0], np.cumsum(ends - starts)])
        text = block.translate(None, b" \t\n")
        tokens = pa.LargeStringArray.from_buffers(
            len(starts), pa.py_buffer(bounds), pa.py_buffer(text)
        )
        return cls(tokens, np.concatenate([[0], starts.searchsorted(np.flatnonzero(ends_line))]))


def distinct_tokens(tokens: pa.Array) -> tuple[list[str], np.ndarray]:
    """The distinct tokens in order of appearance, and each token's place among them."""
    coded = tokens.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()
