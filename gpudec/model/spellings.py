"""Looking up the words of a text without making a string of any."""

from collections.abc import Sequence

import numpy as np
import torch

from gpudec.device.launch import bind, launch, struct_words
from gpudec.device.runtime import CPU
from gpudec.kernels.text.word_ids import (
    LINE_FEED,
    Entry,
    Tokens,
    enter_words,
    find_words,
    hash_tokens,
)
from gpudec.model.ragged import Ragged


class Spellings:
    """Each spelling's id; any other token's is 0."""

    def __init__(self, spellings: Sequence[str], ids: torch.Tensor) -> None:
        cells = 2 * len(spellings) + 1
        self._table = torch.from_numpy(np.zeros((cells, struct_words(Entry)), np.int32))
        hashes, _ = _hashed("\n".join([*spellings, ""]).encode(), splits_lines=False)
        launch(enter_words, 1, CPU, self._table, hashes, ids)

    def encode(self, block: bytes) -> Ragged:
        """The ids in UTF-8 lines, each ended by a line feed, split at spaces and tabs."""
        hashes, offsets = _hashed(block, splits_lines=True)
        ids = torch.empty(int(offsets[-1]), dtype=torch.int32)
        launch(find_words, 1, CPU, self._table, hashes, ids)
        return Ragged(ids, offsets)


def _hashed(block: bytes, splits_lines: bool) -> tuple[torch.Tensor, torch.Tensor]:
    text, lines = np.frombuffer(bytearray(block), np.uint8), block.count(LINE_FEED)
    hashes = torch.empty(1 + (len(block) // 2 if splits_lines else lines), dtype=torch.int64)
    offsets = torch.zeros(lines + 1, dtype=torch.int64)
    tokens = bind(Tokens, CPU, hashes=hashes, offsets=offsets)
    launch(hash_tokens, 1, CPU, torch.from_numpy(text), tokens, splits_lines)
    return hashes, offsets
