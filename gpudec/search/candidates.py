"""What a search returns for a batch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpudec.arrays.rows import offsets_of, take_rows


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
    def none(cls, feature_count: int) -> Self:
        """Those of no sentences."""
        start, scores, words = np.zeros(1, np.int64), np.zeros(0, np.float32), np.zeros(0, np.int32)
        features, steps = scores.reshape(0, feature_count), words.reshape(0, 4)
        return cls(start, scores, features, start, words, start, steps)

    @classmethod
    def joined(cls, *batches: Self) -> Self:
        """Those of several batches, as if they had been one."""
        if len(batches) == 1:
            return batches[0]
        arrays = {}
        for name in vars(batches[0]):
            parts = [getattr(batch, name) for batch in batches]
            if name.endswith("offsets"):
                # Where one batch ends and the next begins, the difference is no row's length.
                ends = np.cumsum(list(map(len, parts[:-1]))) - 1
                arrays[name] = offsets_of(np.delete(np.diff(np.concatenate(parts)), ends))
            else:
                arrays[name] = np.concatenate(parts)
        return cls(**arrays)

    def apart(self, chosen: np.ndarray) -> Self:
        """The chosen candidates in any order, each as a sentence's only one."""
        return self._at(chosen, np.arange(len(chosen) + 1))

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
    taken, places = take_rows(offsets, rows)
    return taken, items[places]
