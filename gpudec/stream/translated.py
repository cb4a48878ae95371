"""The translations of a block of lines, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gpudec.arrays.cached import cached_property
from gpudec.arrays.rows import take_rows
from gpudec.arrays.strings import TEXT, Strings, joined
from gpudec.markup import Restored
from gpudec.memory.memory import Match
from gpudec.search.derivations import derivation_json
from gpudec.search.links import Links
from gpudec.stream.joins import Joins
from gpudec.stream.source import Source
from gpudec.stream.target import Target
from gpudec.text.tokens.block import Spelt

if TYPE_CHECKING:
    from gpudec.confidence.estimator import Estimator


@dataclass(frozen=True)
class Translated:
    """Each line has at least one candidate, the best first. A blank line's is blank.

    A candidate is made of *parts*: one of the search's own candidates for each piece of its line.
    """

    source: Source
    joins: Joins
    target: Target
    spelt: Spelt  # [row of the target]
    restored: Restored  # [row of the target] with its markup
    estimator: "Estimator | None" = None  # where confidences are asked for
    # For those too, where unknown words are dropped or marked: the block with them just copied.
    with_copies: "Callable[[], Translated] | None" = None

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def texts(self) -> Strings:
        """[candidate]"""
        rows, offsets = self.restored.texts, self.target.row_offsets
        return rows if len(rows) == len(self.scores) else joined(rows, offsets, "")

    @cached_property
    def offsets(self) -> np.ndarray:
        """[line + 1] into the candidates."""
        return self.lines.searchsorted(np.arange(len(self) + 1))

    @property
    def lines(self) -> np.ndarray:
        """[candidate] its line."""
        return self.joins.lines

    @property
    def scores(self) -> np.ndarray:
        """[candidate] float64"""
        return self.joins.scores

    @cached_property
    def features(self) -> np.ndarray:
        """[candidate, feature] float64, in the order of the model's weights."""
        offsets, values = self.joins.part_offsets, self.target.found.features[self.joins.parts]
        totals = np.zeros((len(self.scores), values.shape[1]))
        has_parts = np.diff(offsets) > 0
        totals[has_parts] = np.add.reduceat(values.astype(float), offsets[:-1][has_parts])
        return totals

    @cached_property
    def part_shifts(self) -> np.ndarray:
        """[part] the position in its line of its piece's first token."""
        line_starts = self.source.token_offsets[self.lines].repeat(np.diff(self.joins.part_offsets))
        return self.source.pieces.bounds[self.target.pieces] - line_starts

    @cached_property
    def derivations(self) -> Strings:
        """[candidate] its steps, as a JSON list."""
        offsets, places = take_rows(self.target.found.step_offsets, self.joins.parts)
        shifts = self.part_shifts.repeat(np.diff(offsets))
        return derivation_json(
            self.target.decoder.steps(self.target.found.steps[places], shifts),
            offsets[self.joins.part_offsets],
            self.source.tokens.tokens,
            self.source.token_offsets[self.lines],
            self.spelt.words.tokens,
        )

    @cached_property
    def links(self) -> Links:
        """[candidate] with positions among its line's tokens, and among its own."""
        source, target = self.source, self.target
        counts = np.diff(target.row_offsets)
        line_starts = source.token_offsets[self.lines].repeat(counts)
        first_words = target.word_offsets[target.row_offsets[:-1]].repeat(counts)
        source_starts = source.tokens.offsets[target.segments] - line_starts
        target_starts = target.word_offsets[:-1] - first_words
        return target.links.merged(target.row_offsets, source_starts, target_starts)

    @cached_property
    def memory_matches(self) -> Strings:
        """[candidate] "exact", "values" or "partial", and null where the memory has no part."""
        names = pa.array([match.name.lower() if match else None for match in Match], TEXT)
        matches = self.source.matches
        return (
            pa.nulls(len(self.lines), TEXT) if matches is None else names.take(matches[self.lines])
        )

    @cached_property
    def confidences(self) -> np.ndarray | None:
        """[candidate] the chrF to expect, from 0 to 1."""
        return self.estimator.confidences(self) if self.estimator else None

    def best_texts(self) -> Strings:
        """[line]"""
        return self.texts if len(self.texts) == len(self) else self.texts.take(self.offsets[:-1])

    def target_tokens(self) -> pa.LargeListArray:
        """[candidate, token]"""
        words = self.spelt.words
        return pa.LargeListArray.from_arrays(words.offsets[self.target.row_offsets], words.tokens)
