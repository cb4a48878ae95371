"""Which candidate of each sentence wins, at one point and all along a line (Och 2003).

After a step x along a direction, a candidate scores `score + x * slope`. The winners form the upper
envelope of these lines. Of equal candidates, the first wins.
"""

import warp as wp

from .. import MODULE_OPTIONS

wp.set_module_options(MODULE_OPTIONS)


@wp.struct
class Envelopes:
    offsets: wp.array[wp.int32]  # [sentence + 1] into the candidates
    scores: wp.array[wp.float32]  # [candidate]
    slopes: wp.array[wp.float32]  # [candidate]
    contenders: wp.array[wp.int32]  # [candidate] scratch
    # A sentence's segments lie at its own offset, from left to right.
    sizes: wp.array[wp.int32]  # [sentence]
    winners: wp.array[wp.int32]  # [candidate]
    starts: wp.array[wp.float64]  # [candidate] the step at which the winner takes over


@wp.kernel
def find_winners(
    offsets: wp.array[wp.int32], scores: wp.array[wp.float32], winners: wp.array[wp.int32]
) -> None:
    sentence = wp.tid()
    winner = offsets[sentence]
    best = scores[winner]
    for candidate in range(offsets[sentence] + 1, offsets[sentence + 1]):
        if scores[candidate] > best:
            winner = candidate
            best = scores[candidate]
    winners[sentence] = winner


@wp.func
def line_of(envelopes: Envelopes, candidate: int) -> wp.vec2d:
    return wp.vec2d(
        wp.float64(envelopes.slopes[candidate]), wp.float64(envelopes.scores[candidate])
    )


@wp.func
def reaches(line: wp.vec2d, flatter: wp.vec2d, steeper: wp.vec2d) -> bool:
    """Whether a line is at least as high as two others where they cross."""
    return (line[1] - flatter[1]) * (steeper[0] - flatter[0]) >= (steeper[1] - flatter[1]) * (
        line[0] - flatter[0]
    )


@wp.func
def list_contenders(envelopes: Envelopes, first: int, end: int) -> wp.vec2i:
    """Drop lines under the leftmost, middle and rightmost winners; give the first, and the end."""
    leftmost = int(first)
    left = line_of(envelopes, first)
    middle = wp.vec2d(left)
    right = wp.vec2d(left)
    for candidate in range(first + 1, end):
        line = line_of(envelopes, candidate)
        if line[0] < left[0] or (line[0] == left[0] and line[1] > left[1]):
            left = line
            leftmost = candidate
        if line[0] > right[0] or (line[0] == right[0] and line[1] > right[1]):
            right = line
        if line[1] > middle[1]:
            middle = line
    kept = int(first)
    for candidate in range(first, end):
        line = line_of(envelopes, candidate)
        is_left = line[0] <= middle[0]
        envelopes.contenders[kept] = candidate
        high = reaches(line, wp.where(is_left, left, middle), wp.where(is_left, middle, right))
        kept += wp.where(high and line[0] > left[0], 1, 0)
    return wp.vec2i(leftmost, kept)


@wp.kernel
def trace_envelopes(envelopes: Envelopes) -> None:
    sentence = wp.tid()
    first = envelopes.offsets[sentence]
    found = list_contenders(envelopes, first, envelopes.offsets[sentence + 1])
    winner = int(found[0])
    end = int(found[1])
    start = wp.float64(-wp.inf)
    size = int(0)
    while winner >= 0:
        envelopes.winners[first + size] = winner
        envelopes.starts[first + size] = start
        size += 1
        # Of the steeper lines, the one that crosses first takes over; the rest are out for good.
        current = line_of(envelopes, winner)
        earliest = wp.float64(wp.inf)
        steepest = current[0]
        winner = int(-1)
        kept = int(first)
        for index in range(first, end):
            candidate = envelopes.contenders[index]
            line = line_of(envelopes, candidate)
            if line[0] > current[0]:
                envelopes.contenders[kept] = candidate
                kept += 1
                crossing = (current[1] - line[1]) / (line[0] - current[0])
                if crossing < earliest or (crossing == earliest and line[0] > steepest):
                    earliest = crossing
                    steepest = line[0]
                    winner = candidate
        end = kept
        start = wp.max(start, earliest)
    envelopes.sizes[sentence] = size
