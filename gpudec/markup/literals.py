"""What the search is told about a segment."""

from typing import NamedTuple

import numpy as np

_NONE = np.zeros(0, np.int64)


class Literals(NamedTuple):
    """What must be one token each, and must not be lost. Each field is [literal]."""

    rows: np.ndarray = _NONE  # its segment
    starts: np.ndarray = _NONE  # bytes in that
    ends: np.ndarray = _NONE
    is_ordered: np.ndarray = _NONE > 0  # these keep their order
    targets: np.ndarray = _NONE  # one of `Markup.target_words`, or -1 for a copy
    is_open: np.ndarray = _NONE > 0  # the model's rules may translate it; the target stands by


class Zones(NamedTuple):
    """Pairs of literals. What is between them in the source is between them in the translation."""

    opens: np.ndarray = _NONE
    closes: np.ndarray = _NONE
    prefixes: np.ndarray = _NONE  # literals such as --file=, which form a zone with the next word
