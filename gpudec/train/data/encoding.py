"""Token rows as word ids."""

from collections.abc import Iterable

import torch

from gpudec.model.ragged import Ragged
from gpudec.model.token_rows import numbered
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.tokens.block import TokenBlock

Encoded = tuple[Ragged, Vocabulary]


def encode_rows(rows: Iterable[list[str]]) -> Encoded:
    """Number words in order of appearance."""
    return numbered([TokenBlock.from_lists(list(rows))])


def to_tensors(encoded: Encoded) -> dict[str, torch.Tensor]:
    rows, words = encoded
    return {"values": rows.values, "offsets": rows.offsets, "words": words.to_tensor()}


def from_tensors(tensors: dict[str, torch.Tensor]) -> Encoded:
    return Ragged(tensors["values"], tensors["offsets"]), Vocabulary.from_tensor(tensors["words"])
