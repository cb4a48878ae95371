"""Words and their ids."""

from collections.abc import Iterable
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np
import torch

from gpudec.model.store.tensor_checks import TensorError, checked_array


class Vocabulary:
    """Distinct words, numbered from 0. No word is special, and none holds a line feed."""

    def __init__(self, words: list[str]) -> None:
        self.words = words

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def ids(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def encode(self, words: Iterable[str], missing: int) -> torch.Tensor:
        """The int32 id of each word; `missing` stands for words that have none."""
        return torch.from_numpy(np.fromiter(map(self.ids.get, words, repeat(missing)), np.int32))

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
