"""The translations of a block of lines, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import owners_of, take_rows
from gpudec.search.candidates import Candidates
from gpudec.search.derivations import derivation_json
from gpudec.stream.decoder import Decoder


@dataclass(frozen=True)
class Translated:
    """Each line has at least one candidate, the best first. A blank line's is blank.

    A line is searched in *pieces*, such as its sentences. So a candidate is made of *parts*:
    one of the search's own candidates for each piece.
    """

    offsets: np.ndarray  # [line + 1] into the candidates
    texts: pa.LargeStringArray  # [candidate]
    scores: np.ndarray  # [candidate] float64
    part_offsets: np.ndarray  # [candidate + 1] into the parts
    parts: np.ndarray  # [part] a candidate of `found`
    part_shifts: np.ndarray  # [part] the position in its line of its piece's first token
    found: Candidates
    decoder: Decoder
    source_offsets: np.ndarray  # [line + 1] into the source tokens
    # Plain text needs neither of these, so they are worked out on demand.
    source_tokens: Callable[[], pa.LargeStringArray]  # [source token]
    target_tokens: Callable[[], pa.LargeListArray]  # [candidate, target token]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lines(self) -> np.ndarray:
        """[candidate] its line."""
        return owners_of(self.offsets)

    @cached_property
    def features(self) -> np.ndarray:
        """[candidate, feature] float64, in the order of the model's weights."""
        totals = np.zeros((len(self.scores), self.found.features.shape[1]))
        has_parts = np.diff(self.part_offsets) > 0
        values = self.found.features[self.parts].astype(float)
        totals[has_parts] = np.add.reduceat(values, self.part_offsets[:-1][has_parts])
        return totals

    @cached_property
    def derivations(self) -> pa.LargeStringArray:
        """[candidate] its steps, as a JSON list."""
        offsets, rows, shifts = self.steps()
        sources = self.source_tokens(), self.source_offsets[self.lines]
        steps = self.decoder.steps(rows, shifts)
        return derivation_json(steps, offsets, *sources, self.target_tokens().flatten())

    def best_texts(self) -> pa.LargeStringArray:
        """[line]"""
        return self.texts if len(self.texts) == len(self) else self.texts.take(self.offsets[:-1])

    def steps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivations: offsets [candidate + 1], steps [step, column] and shifts [step].

        A step's spans count from its piece's start, and with its shift from its line's.
        """
        offsets, places = take_rows(self.found.step_offsets, self.parts)
        shifts = self.part_shifts.repeat(np.diff(offsets))
        return offsets[self.part_offsets], self.found.steps[places], shifts
