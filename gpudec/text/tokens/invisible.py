"""Taking out the marks that a reader does not see, so that they hide no word."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpudec.arrays.rows import ranges
from gpudec.kernels.text.parts import INVISIBLE, SPAN
from gpudec.text.tokens.block import flagged
from gpudec.text.tokens.parts import Parts


@dataclass(frozen=True)
class Invisible:
    places: np.ndarray  # the bytes of the marks, rising

    @classmethod
    def of(cls, parts: Parts) -> Self | None:
        """Those outside spans, or None if there is none."""
        holders = flagged(parts.traits, INVISIBLE)
        holders = holders[parts.traits[holders] & SPAN == 0]
        if not len(holders):
            return None
        places = ranges(parts.starts[holders], parts.ends[holders] - parts.starts[holders])
        return cls(places[flagged(parts.byte_traits[places], INVISIBLE)])

    def removed_from(self, data: np.ndarray) -> np.ndarray:
        return np.delete(data, self.places)

    def shifted(self, places: np.ndarray) -> np.ndarray:
        """Where places of the text lie once the marks are gone."""
        return places - self.places.searchsorted(places)

    def restored(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where ranges of the text without the marks lay in the text with them."""
        gaps = self.places - np.arange(len(self.places))
        return starts + gaps.searchsorted(starts, "right"), ends + gaps.searchsorted(ends)
