"""Words and their ids."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np
import torch

from gpudec.arrays.strings import Strings, as_strings, strings
from gpudec.model.store.tensor_checks import TensorError, checked_array
from gpudec.text.tokens.word_index import WordIndex


class Vocabulary:
    """Distinct words, numbered from 0. No word is special, and none holds a line feed."""

    def __init__(self, words: list[str]) -> None:
        self.words = words

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def ids(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    @cached_property
    def array(self) -> Strings:
        return strings(self.words)

    @cached_property
    def _index(self) -> WordIndex:
        return WordIndex(self.array)

    def encode(self, words: Strings | Iterable[str], missing: int) -> torch.Tensor:
        """The int32 id of each word; `missing` stands for words that have none."""
        return torch.from_numpy(self._index.find(as_strings(words), missing))

    def to_tensor(self) -> torch.Tensor:
        """The words as UTF-8 bytes, each followed by a line feed."""
        data = "\n".join([*self.words, ""]).encode()
        return torch.from_numpy(np.frombuffer(data, np.uint8).copy())

    @classmethod
    def from_tensor(cls, data: torch.Tensor) -> Self:
        try:
            text = checked_array("of words", data, torch.uint8, (None,)).tobytes().decode()
        except UnicodeDecodeError:
            raise TensorError("the tensor of words is not UTF-8") from None
        return cls(text.split("\n")[:-1])
