"""What a search returns for a batch."""

from dataclasses import dataclass

import numpy as np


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
