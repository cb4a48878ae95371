"""A block of lines, made ready for the search.

A line has one or more *segments*, which markup parts and no word may cross. A segment has any
number of *pieces*: its sentences, and the parts of one that is too long. Pieces are searched.
"""

from dataclasses import dataclass, field

import numpy as np

from gpudec.arrays.cached import cached_property
from gpudec.arrays.strings import Strings
from gpudec.markup import Lifted
from gpudec.search.sentences import Sentences
from gpudec.text.tokens.block import LineTokens
from gpudec.text.tokens.sentences import Pieces


@dataclass(frozen=True)
class Source:
    given: Strings  # [line] as the caller has it
    texts: Strings  # [line] cleaned
    lifted: Lifted  # the segments
    tokens: LineTokens  # a row for each segment
    pieces: Pieces  # of each segment
    sentences: Sentences  # [piece]
    # The tokens that start a placeholder which the model's rules may carry: see placeholders.py.
    open_placeholders: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    matches: np.ndarray | None = None  # [line] its `Match` in the memory; None for no match at all

    def __len__(self) -> int:
        return len(self.segment_offsets) - 1

    @property
    def segment_offsets(self) -> np.ndarray:
        """[line + 1] into the segments."""
        return self.lifted.offsets

    @cached_property
    def piece_offsets(self) -> np.ndarray:
        """[line + 1] into the pieces."""
        return self.pieces.offsets[self.segment_offsets]

    @cached_property
    def token_offsets(self) -> np.ndarray:
        """[line + 1] into the tokens."""
        return self.tokens.offsets[self.segment_offsets]
