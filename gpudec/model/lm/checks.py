"""Checking a stored language model: every walk of its automaton stays in bounds, and ends."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch

from gpudec.device.launch import struct_words
from gpudec.kernels.lm.automaton import FREE_BUCKET, Arc, Context, Transition
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import MARKS, MAX_ORDER
from gpudec.model.store.tensor_checks import (
    LARGEST_SCORE,
    blocks,
    check_range,
    checked_array,
    checked_offsets,
    expect,
)


def check_lm(lm: LanguageModel) -> None:
    tensors, words = lm.tensors(), len(lm.words)
    expect(tuple(lm.words.words[: len(MARKS)]) == MARKS, "words", "lacks the sentence marks")
    contexts = _structs("contexts", tensors["contexts"], Context)
    order = len(checked_array("state_ends", tensors["state_ends"], torch.int64, (None,)))
    expect(1 <= order <= MAX_ORDER, "state_ends", f"has {order} orders, not 1 to {MAX_ORDER}")
    ends = checked_offsets(
        "state_ends", tensors["state_ends"], torch.int64, order - 1, len(contexts), first=1
    ).tolist()
    expect(not tensors["contexts"][0].any(), "contexts", "has an empty context that is not all 0")
    _check_scores("contexts", contexts["backoff"])
    for start, end in pairwise(ends):
        # A parent is shorter than its state, so backing off cannot go round in a circle.
        check_range("contexts", contexts["parent"][start:end], 0, start - 1)

    unigrams = _structs("unigrams", tensors["unigrams"], Transition, words)
    _check_scores("unigrams", unigrams["score"])
    arcs = _structs("arcs", tensors["arcs"], Arc)
    homes = checked_array("home_cells", tensors["home_cells"], torch.int64, (1,))
    check_range("home_cells", homes, 1, len(arcs))
    expect(arcs["origin"][-1] == FREE_BUCKET, "arcs", "has no free last bucket to stop a probe")

    entered = _entered("unigrams", np.zeros(words, np.int32), unigrams["state"].copy(), ends)
    for block in blocks(len(arcs)):
        used = arcs[block].take(np.flatnonzero(arcs["origin"][block] != FREE_BUCKET))
        origins = used["origin"].copy()
        check_range("arcs", origins, 1, len(contexts) - 1)
        check_range("arcs", used["word"], 0, words - 1)
        _check_scores("arcs", used["score"])
        entered += _entered("arcs", origins, used["state"].copy(), ends)
    # Reading the n-grams back relies on this.
    expect((entered == np.diff(ends)).all(), "arcs", "does not make each state from one n-gram")


def check_ngram_bonuses(name: str, bonuses: torch.Tensor) -> None:
    slots = len(checked_array(name, bonuses, torch.uint8, (None,)))
    expect(slots.bit_count() == 1, name, f"has {slots} slots, which is no power of two")


def _structs(name: str, tensor: torch.Tensor, struct: Any, rows: int | None = None) -> np.ndarray:
    table = checked_array(name, tensor, torch.int32, (rows, struct_words(struct)))
    return table.reshape(-1).view(struct.numpy_dtype())


def _check_scores(name: str, scores: np.ndarray) -> None:
    check_range(name, scores, -LARGEST_SCORE, LARGEST_SCORE)


def _entered(name: str, origins: np.ndarray, states: np.ndarray, ends: list[int]) -> np.ndarray:
    """[length - 1] how many transitions enter a state of that length from a shorter one."""
    check_range(name, states, 0, ends[-1] - 1)
    counts, skips = [], False
    for end, next_end in pairwise(ends):
        is_shorter = origins < end
        counts.append(np.count_nonzero(is_shorter & (states >= end)))
        skips |= bool((is_shorter & (states >= next_end)).any())
    expect(not skips, name, "has an arc that adds several words to its state")
    return np.array(counts, np.int64)
