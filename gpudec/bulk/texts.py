"""A block's texts as lines for the engine, and its outputs as their translations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import owners_of
from gpudec.arrays.strings import TEXT, Strings, buffers_of, concatenated, joined, scalar
from gpudec.bulk.formats import without_confidences
from gpudec.records.layout import Texts, Translations

_CONFIDENCE_DIGITS = 3


@dataclass(frozen=True)
class TextLines:
    """They are in the order of their records, so they do not depend on where a block ends.

    A record with no text has a blank line, as has a null: a file of trees may have one for it.
    """

    lines: Strings
    record_offsets: np.ndarray  # [record + 1] into the lines
    _found: Sequence[Texts]
    _order: np.ndarray  # [text] its place among those of all keys, one key after another
    _offsets: np.ndarray  # [text + 1] into the lines
    _returns: Strings | None  # [line] the CRs that it ended with

    @classmethod
    def of(cls, found: Sequence[Texts], count: int, is_whole: bool = False) -> Self:
        """A text of several lines is cut into them, unless it `is_whole`."""
        records = np.concatenate([own.records for own in found])
        bare = np.flatnonzero(np.bincount(records, minlength=count) == 0)
        records = np.concatenate([records, bare])
        order = records.argsort(kind="stable")
        texts = pa.concat_arrays([*(own.texts for own in found), pa.nulls(len(bare), TEXT)])
        lines = texts.take(order).fill_null(scalar(""))
        offsets, returns, data = np.arange(len(lines) + 1), None, buffers_of(lines)[0]
        if not is_whole and ord("\n") in data:
            rows = pc.split_pattern(lines, "\n")
            lines, offsets = rows.values, rows.offsets.to_numpy().astype(np.int64)
        if not is_whole and ord("\r") in data:
            ended, lines = lines, pc.ascii_rtrim(lines, "\r")
            counts = pc.subtract(pc.binary_length(ended), pc.binary_length(lines))
            returns = pc.binary_repeat(scalar("\r"), counts)
        record_offsets = offsets[records[order].searchsorted(np.arange(count + 1))]
        return cls(lines, record_offsets, found, order, offsets, returns)

    def translations(self, outputs: Strings, has_confidence: bool) -> list[Translations]:
        """For each key."""
        confidences = None
        if has_confidence:
            outputs, numbers = without_confidences(outputs)
            confidences = pa.array(self._means(numbers))
        if self._returns is not None:
            outputs = concatenated(outputs, self._returns)
        if len(outputs) != len(self._order):
            outputs = joined(outputs, self._offsets, "\n")
        places = np.empty_like(self._order)
        places[self._order] = np.arange(len(places))
        bounds = pairwise(accumulate((len(own.texts) for own in self._found), initial=0))
        translations = []
        for own, (start, end) in zip(self._found, bounds, strict=True):
            is_null = own.texts.is_null().to_numpy(zero_copy_only=False)
            taken = pa.array(places[start:end], mask=is_null)
            own_confidences = None if confidences is None else confidences.take(taken)
            translations.append(Translations(outputs.take(taken), own_confidences))
        return translations

    def _means(self, numbers: np.ndarray) -> np.ndarray:
        """[text] over its lines, by their lengths. Blank lines count only where all are."""
        weights, owners = np.diff(buffers_of(self.lines)[1]) + 1e-9, owners_of(self._offsets)
        means = np.bincount(owners, weights * numbers) / np.bincount(owners, weights)
        return means.round(_CONFIDENCE_DIGITS)
