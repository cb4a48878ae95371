"""Setting pairs aside as a dev set."""

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.strings import matching
from gpudec.corpora.pairs import Pairs
from gpudec.errors import UserError

LEAST_PAIRS = 2000  # of which a dev set is held out unasked
_PAIRS_FOR_EACH_HELD_OUT = 20
_MOST_HELD_OUT = 1000
_MOST_CHARACTERS = 500  # a side; longer pairs would take most of tuning's time


def held_out_rows(pairs: Pairs, size: int | None, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows to train on, and those to tune on. A `size` of None suits the number of pairs.

    Dev sources are distinct and leave no copy behind, or tuning would trust long rules too much.
    """
    codes = pairs.sources.dictionary_encode().indices.to_numpy()
    is_fit = np.ones(len(pairs), bool)
    for side in (pairs.sources, pairs.targets):
        is_fit &= matching(side, r"\S") & (pc.utf8_length(side).to_numpy() <= _MOST_CHARACTERS)
    fit = np.flatnonzero(is_fit)
    fit = fit[np.unique(codes[fit], return_index=True)[1]]
    if size is None:
        size = min(len(fit) // _PAIRS_FOR_EACH_HELD_OUT, _MOST_HELD_OUT) * (len(fit) >= LEAST_PAIRS)
    elif size and size >= len(fit):
        seen = f"--dev-size is {size:,}, and there are {len(fit):,} distinct pairs"
        raise UserError(f"{seen}: lower it, so that some are left to train on")
    dev = np.sort(np.random.default_rng(seed).choice(fit, size, replace=False))
    return np.flatnonzero(~np.isin(codes, codes[dev])), dev
