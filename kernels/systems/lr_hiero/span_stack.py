"""A hypothesis's stack of uncovered spans, and the heights of the subtrees that it is inside.

Under the top span, the stack is a list of frames, one for each rule that has non-terminals waiting.
While a rule has a non-terminal waiting, the subtree of its current non-terminal is open: the
decoder will have to come back out of it, so its height counts (Watanabe et al. 2006, equation 19).
A hypothesis holds its first frame, and points to an ancestor for the rest.

Height is charged as it grows. Only what can change a later charge is kept, and the rest is 0, so
that as many hypotheses as possible recombine.
"""

import warp as wp

from ...base.bits import mix, pair
from ...rules.match_gapped import Nonterminals, nonterminal_at


@wp.struct
class Progress:
    """How far an open subtree has grown."""

    height: wp.uint8  # so far; kept only if another open subtree encloses this one
    slack: wp.uint8  # the levels that the next span can descend before the height grows


@wp.struct
class Frame:
    below_key: wp.uint64  # a hash of the frames below
    waiting: wp.uint32  # one or two spans, the next in the low 16 bits
    below: int  # a hypothesis whose first frame is the one below
    outer: Progress  # of the open subtree around the rule
    sides: wp.uint8  # two bits for each waiting span, as orientation.py has them


@wp.struct
class SpanStack:
    frame: Frame
    top: int  # 0 when the stack is empty
    frames: int
    inner: Progress  # of the innermost open subtree


@wp.func
def progress_bits(progress: Progress) -> int:
    return int(progress.height) << 8 | int(progress.slack)


@wp.func
def frame_key(frame: Frame) -> wp.uint64:
    rest = int(frame.sides) << 16 | progress_bits(frame.outer)
    return mix(frame.below_key + wp.uint64(1), pair(int(frame.waiting), rest))


@wp.func
def stack_key(stack: SpanStack) -> wp.uint64:
    return mix(frame_key(stack.frame), pair(stack.top, progress_bits(stack.inner)))


@wp.func
def descend(stack: wp.ref[SpanStack]) -> int:
    """Note that a rule rewrites the top span, and return the growth in height."""
    growth = wp.where(stack.frames > 0 and int(stack.inner.slack) == 0, 1, 0)
    height = int(stack.inner.height) + wp.where(stack.frames > 1, growth, 0)
    stack.inner = Progress(wp.uint8(height), wp.uint8(wp.max(int(stack.inner.slack) - 1, 0)))
    return growth


@wp.func
def push_nonterminals(
    stack: wp.ref[SpanStack], nonterminals: Nonterminals, sides: int, owner: int
) -> None:
    """Replace the top span by non-terminals in target order. `owner` is the hypothesis with this
    stack."""
    stack.top = nonterminal_at(nonterminals, 0)
    if nonterminals.count > 1:
        waiting = wp.uint32(nonterminals.spans >> wp.uint64(16))
        stack.frame = Frame(frame_key(stack.frame), waiting, owner, stack.inner, wp.uint8(sides))
        stack.frames += 1
        stack.inner = Progress()


@wp.func
def pop_span(stack: wp.ref[SpanStack], below: Frame) -> int:
    """Drop the top span, and return the growth in height of the subtree that this comes back to."""
    frame = stack.frame
    stack.top = int(wp.uint16(frame.waiting))
    if stack.frames == 0:
        return 0
    growth = wp.max(int(stack.inner.height) - int(frame.outer.slack), 0)
    height = int(frame.outer.height) + wp.where(stack.frames > 2, growth, 0)
    outer = Progress(wp.uint8(height), frame.outer.slack + wp.uint8(growth))
    waiting = frame.waiting >> wp.uint32(16)
    if waiting != wp.uint32(0):
        stack.frame = Frame(
            frame.below_key, waiting, frame.below, outer, frame.sides >> wp.uint8(2)
        )
        stack.inner = Progress()
    else:
        stack.frame = below
        stack.frames -= 1
        stack.inner = outer
    return growth
