"""A small cache of recent look-ups in large tables, of which a chart repeats most.

Only a lone lane may keep one. Many lanes get an empty one, which never has an answer.
"""

import warp as wp

from ...base.bits import FIRST_MULTIPLIER, cell_of, pair
from ...lm.automaton import Automaton, Step, follow

# The keys of the LM's look-ups are under this bit, and those of a system's own have it.
OWN_KEYS = wp.uint64(1 << 63)


@wp.struct
class Memo:
    key: wp.uint64  # never 0
    step: Step


@wp.func
def memo_cell(memos: wp.array[Memo], key: wp.uint64) -> int:
    return cell_of(key * FIRST_MULTIPLIER, memos.shape[0])


@wp.func
def remembers(memos: wp.array[Memo], key: wp.uint64) -> bool:
    if memos.shape[0] == 0:
        return False
    return memos[memo_cell(memos, key)].key == key


@wp.func
def remembered(memos: wp.array[Memo], key: wp.uint64) -> Step:
    return memos[memo_cell(memos, key)].step


@wp.func
def remember(memos: wp.array[Memo], key: wp.uint64, step: Step) -> None:
    if memos.shape[0] > 0:
        memos[memo_cell(memos, key)] = Memo(key, step)


@wp.func(inline=True)
def recall(lm: Automaton, memos: wp.array[Memo], state: int, word: int) -> Step:
    """`follow`, through the cache."""
    key = pair(state + 1, word)
    if remembers(memos, key):
        return remembered(memos, key)
    step = follow(lm, state, word)
    remember(memos, key, step)
    return step
