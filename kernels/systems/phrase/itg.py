"""The ITG constraint, checked from left to right by a shift-reduce parser.

A block is a source span whose translation is finished and in one piece. Each phrase is pushed as a
block, and merges with the block under it for as long as the two touch. An order can be completed
under ITG exactly if each phrase lies in one of the two gaps beside the top block.
"""

import warp as wp

from ...base.bits import mix


@wp.struct
class Block:
    """The top of a hypothesis's stack. The empty hypothesis has an empty block."""

    key: wp.uint64  # a hash of the whole stack
    below: int  # an ancestor whose top block is the next one down
    start: wp.uint8
    end: wp.uint8


@wp.func(inline=True)
def pushed(blocks: wp.array[Block], parent: int, phrase_start: int, phrase_end: int) -> Block:
    start = int(phrase_start)
    end = int(phrase_end)
    below = int(parent)
    top = blocks[below]
    while int(top.end) > 0 and (int(top.end) == start or int(top.start) == end):
        start = wp.min(start, int(top.start))
        end = wp.max(end, int(top.end))
        below = top.below
        top = blocks[below]
    return Block(mix(top.key, wp.uint64(start << 8 | end)), below, wp.uint8(start), wp.uint8(end))
