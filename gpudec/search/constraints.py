"""What a sentence brings along: rules of its own, and an order that its translation must keep.

`OwnRules` and `Zones` are how a caller gives them, by the flat token positions of all sentences.
`TokenRules` and `Order` are how sentences hold them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of, ranges, take_rows
from gpudec.arrays.strings import TEXT, Strings
from gpudec.kernels.rules.order import PINS_FIRST, PINS_LAST

NO_WALLS = PINS_LAST << 1  # a bit of a packed zone, which no kernel reads


@dataclass(frozen=True)
class OwnRules:
    """Their spans are sorted and disjoint, and no rule of the table cuts one.

    No rule of the table covers a protected span either. Any other may be covered whole, and its
    own rule serves where the table has no phrase for just that span. An own rule scores as a phrase
    with all probabilities 1.
    """

    starts: np.ndarray  # [rule]
    ends: np.ndarray  # [rule]
    is_protected: np.ndarray  # [rule] bool
    offsets: np.ndarray  # [rule + 1] into the target words
    targets: Strings  # [word] target tokens; a null at place k copies the span's token k
    scored_as: Strings  # [word] what language models see in their place

    @classmethod
    def copying(cls, starts: np.ndarray, ends: np.ndarray, tokens: Strings) -> Self:
        """Protected spans of the tokens, which come out as they are."""
        copied = tokens.take(ranges(starts, ends - starts))
        is_protected, nulls = np.ones(len(starts), bool), pa.nulls(len(copied), TEXT)
        return cls(starts, ends, is_protected, offsets_of(ends - starts), nulls, copied)

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        starts = np.concatenate([part.starts for part in parts])
        order = starts.argsort()
        lengths = np.concatenate([np.diff(part.offsets) for part in parts])
        offsets, words = take_rows(offsets_of(lengths), order)
        return cls(
            starts[order],
            np.concatenate([part.ends for part in parts])[order],
            np.concatenate([part.is_protected for part in parts])[order],
            offsets,
            pa.concat_arrays([part.targets for part in parts]).take(words),
            pa.concat_arrays([part.scored_as for part in parts]).take(words),
        )


@dataclass(frozen=True)
class Zones:
    """Spans that are translated in one piece. They may nest, and cut no own rule's span."""

    starts: np.ndarray  # [zone]
    ends: np.ndarray  # [zone]
    is_bracketed: np.ndarray  # [zone] bool: its first token comes first, and its last token last
    # [zone] bool, or one for all: a phrase may cross its edges, and is trusted with its own order
    is_open: np.ndarray | bool = False


@dataclass(frozen=True)
class TokenRules:
    """The own rule that starts at each token."""

    widths: np.ndarray  # [token] 0 where none does
    offsets: np.ndarray  # [token + 1] into the words
    outputs: np.ndarray  # [word] a spelling, or ~k for a copy of the token k places further on
    lm_words: np.ndarray  # [word]
    spellings: np.ndarray  # [word] of what language models see

    def take(self, tokens: np.ndarray) -> Self:
        offsets, words = take_rows(self.offsets, tokens)
        parts = (self.outputs[words], self.lm_words[words], self.spellings[words])
        return type(self)(self.widths[tokens], offsets, *parts)

    def padded(self, count: int) -> Self:
        widths, offsets = np.pad(self.widths, (0, count)), np.pad(self.offsets, (0, count), "edge")
        return replace(self, widths=widths, offsets=offsets)

    def covered(self) -> tuple[np.ndarray, np.ndarray]:
        """The tokens that rules cover, and for each the token at which its rule starts."""
        (starts,) = self.widths.nonzero()
        return ranges(starts, self.widths[starts]), starts.repeat(self.widths[starts])

    def split(self, cuts: np.ndarray) -> tuple[Self, np.ndarray]:
        """These rules cut before the given tokens, and the tokens of those that were.

        A rule's first part keeps all its words, and the others write nothing.
        """
        tokens, starts = self.covered()
        is_cut = np.isin(tokens, cuts) & (tokens != starts)
        (firsts,) = (is_cut | (tokens == starts)).nonzero()
        widths = np.zeros_like(self.widths)
        widths[tokens[firsts]] = np.diff(firsts, append=len(tokens))
        return replace(self, widths=widths), tokens[np.isin(starts, starts[is_cut])]


@dataclass(frozen=True)
class Order:
    is_marked: np.ndarray  # [token] marked tokens keep their order among themselves
    offsets: np.ndarray  # [sentence + 1] into the zones
    zones: np.ndarray  # [zone] within its sentence, packed as in kernels/rules/order.py

    @classmethod
    def of(cls, bounds: np.ndarray, zones: Zones | None, marked: np.ndarray | None) -> Self:
        """A zone that crosses the `bounds` of sentences becomes one in each of them."""
        is_marked = np.zeros(bounds[-1], bool)
        if marked is not None:
            is_marked[marked] = True
        if zones is None:
            return cls(is_marked, np.zeros(len(bounds), np.int64), np.zeros(0, np.int64))
        firsts = bounds.searchsorted(zones.starts, "right") - 1
        counts = bounds.searchsorted(zones.ends) - firsts
        rows, given = ranges(firsts, counts), np.arange(len(counts)).repeat(counts)
        starts, ends = zones.starts[given] - bounds[rows], zones.ends[given] - bounds[rows]
        lengths = bounds[rows + 1] - bounds[rows]
        pins = PINS_FIRST * (starts >= 0) + PINS_LAST * (ends <= lengths)
        packed = starts.clip(min=0) | ends.clip(max=lengths) << 8 | pins * zones.is_bracketed[given]
        packed |= NO_WALLS * np.broadcast_to(zones.is_open, len(counts))[given]
        offsets = offsets_of(np.bincount(rows, minlength=len(bounds) - 1))
        return cls(is_marked, offsets, packed[rows.argsort(kind="stable")])

    def take(self, rows: np.ndarray, tokens: np.ndarray) -> Self:
        offsets, zones = take_rows(self.offsets, rows)
        return type(self)(self.is_marked[tokens], offsets, self.zones[zones])

    def padded(self, count: int) -> Self:
        offsets = np.pad(self.offsets, (0, count), "edge")
        return type(self)(np.pad(self.is_marked, (0, count)), offsets, self.zones)
