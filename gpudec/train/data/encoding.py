"""Token rows as word ids."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np
import torch

from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary

Encoded = tuple[Ragged, Vocabulary]


def encode_rows(rows: Iterable[list[str]]) -> Encoded:
    """Number words in order of appearance. No row is kept as text."""
    ids: defaultdict[str, int] = defaultdict(count().__next__)
    values, offsets = array("i"), array("q", [0])
    for row in rows:
        values.extend(map(ids.__getitem__, row))
        offsets.append(len(values))
    ragged = Ragged(*(torch.from_numpy(np.array(numbers)) for numbers in (values, offsets)))
    return ragged, Vocabulary(list(ids))


def to_tensors(encoded: Encoded) -> dict[str, torch.Tensor]:
    rows, words = encoded
    return {"values": rows.values, "offsets": rows.offsets, "words": words.to_tensor()}


def from_tensors(tensors: dict[str, torch.Tensor]) -> Encoded:
    return Ragged(tensors["values"], tensors["offsets"]), Vocabulary.from_tensor(tensors["words"])
