"""Distortion and lexicalized reordering between neighbouring target phrases, as in Moses."""

import warp as wp

from ..base.batch import NONE
from ..rules.table import Rules
from .columns import DISCONTINUOUS, DISTORTION, MONOTONE, REORDERING, SWAP


@wp.func
def orientation_of(last_start: int, last_end: int, start: int, end: int) -> int:
    """Before the first phrase, the last span is [0, 0)."""
    return wp.where(start == last_end, MONOTONE, wp.where(end == last_start, SWAP, DISCONTINUOUS))


@wp.func
def record_jump(
    rules: Rules,
    last_rule: int,
    rule: int,
    orientation: int,
    distance: int,
    features: wp.array[wp.float32],
) -> None:
    """Add the features of one jump. Copies, and the start of the sentence, have negative rules."""
    features[DISTORTION] = features[DISTORTION] - float(distance)
    if rules.reordering.shape[1] == 0:
        return
    if rule > NONE:
        column = REORDERING + orientation
        features[column] = features[column] + rules.reordering[rule, orientation]
    if last_rule > NONE:
        column = REORDERING + 3 + orientation
        features[column] = features[column] + rules.reordering[last_rule, 3 + orientation]
