"""What a search returns for a batch."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gpudec.model.ragged import Ragged


@dataclass(frozen=True)
class Candidates:
    """The translations of each sentence of a batch, best first, as flat arrays on the host."""

    offsets: np.ndarray  # [sentence + 1] into the candidates; every sentence has at least one
    scores: np.ndarray  # [candidate] float32
    features: np.ndarray  # [candidate, feature] float32, in the order of the model's weights
    word_offsets: np.ndarray  # [candidate + 1] into `words`
    # [word] int32: a target word id, or ~p for a copy of the sentence's token at position p
    words: np.ndarray
    step_offsets: np.ndarray  # [candidate + 1] into `steps`
    steps: np.ndarray  # [step, column] int32: the derivation, which the system knows how to read

    @classmethod
    def joined(cls, first: Self, second: Self) -> Self:
        """Those of two batches, as if they had been one."""
        arrays = {}
        for name, head in vars(first).items():
            tail = getattr(second, name)
            is_offsets = name.endswith("offsets")
            arrays[name] = np.concatenate([head, tail[1:] + head[-1] if is_offsets else tail])
        return cls(**arrays)

    def take(self, chosen: np.ndarray) -> Self:
        """The chosen candidates, which come sentence by sentence."""
        owners = self.offsets.searchsorted(chosen, "right") - 1
        return self._at(chosen, owners.searchsorted(np.arange(len(self.offsets))))

    def replacing(self, sentences: np.ndarray, others: Self) -> Self:
        """These, but with the candidates of `others` for the given sentences."""
        both, rows = self.joined(self, others), np.arange(len(self.offsets) - 1)
        rows[sentences] = len(rows) + np.arange(len(sentences))
        offsets, chosen = _rows(both.offsets, np.arange(len(both.scores)), rows)
        return both._at(chosen, offsets)

    def _at(self, chosen: np.ndarray, offsets: np.ndarray) -> Self:
        word_offsets, words = _rows(self.word_offsets, self.words, chosen)
        step_offsets, steps = _rows(self.step_offsets, self.steps, chosen)
        scores, features = self.scores[chosen], self.features[chosen]
        return type(self)(offsets, scores, features, word_offsets, words, step_offsets, steps)


def _rows(
    offsets: np.ndarray, items: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    taken = Ragged(torch.from_numpy(items), torch.from_numpy(offsets)).take(torch.from_numpy(rows))
    return taken.offsets.numpy(), taken.values.numpy()
