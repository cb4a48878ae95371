"""The relaxed chunk model, which may generate a source word any number of times."""

import warp as wp

from ..tables import Layout
from .pairs import ONE, TINY, ZERO, Pair, span_kind

_PRICING_ROUNDS = 10
_LEAST_COVER = wp.float64(1.0e-4)  # bounds one round's change of a Lagrange multiplier


@wp.func
def relax(layout: Layout, pair: Pair) -> None:
    """Forward and backward over the target's chunkings alone, at the current multipliers."""
    words = pair.target.shape[0]
    length = pair.source.shape[0]
    for j in range(length):
        multiplier = wp.float64(ONE)
        for width in range(1, wp.min(layout.limit, length - j) + 1):
            multiplier *= pair.multipliers[j + width - 1]
            pair.span_multipliers[width - 1, j] = multiplier
        pair.cover[words, j] = ZERO
    pair.after[words] = ONE
    for start in range(words - 1, -1, -1):
        backward = wp.float64(ZERO)
        for size in range(1, wp.min(layout.limit, words - start) + 1):
            total = wp.float64(ZERO)
            for width in range(1, layout.limit + 1):
                kind = span_kind(layout, size, width)
                for j in range(length - width + 1):
                    total += pair.spans[start, kind, j] * pair.span_multipliers[width - 1, j]
            pair.totals[start, size - 1] = total
            backward += total * pair.after[start + size]
        pair.after[start] = backward
    pair.before[0] = ONE / wp.max(pair.after[0], TINY)
    for end in range(1, words + 1):
        forward = wp.float64(ZERO)
        for size in range(1, wp.min(layout.limit, end) + 1):
            forward += pair.before[end - size] * pair.totals[end - size, size - 1]
        pair.before[end] = forward
    for start in range(words - 1, -1, -1):
        for j in range(length):
            pair.cover[start, j] = pair.cover[start + 1, j]
        for width in range(1, layout.limit + 1):
            for j in range(length - width + 1):
                share = wp.float64(ZERO)
                for size in range(1, wp.min(layout.limit, words - start) + 1):
                    kind = span_kind(layout, size, width)
                    share += pair.spans[start, kind, j] * pair.after[start + size]
                share *= pair.before[start] * pair.span_multipliers[width - 1, j]
                for place in range(j, j + width):
                    pair.cover[start, place] = pair.cover[start, place] + share


@wp.func
def set_multipliers(layout: Layout, pair: Pair) -> None:
    """Scale the source words until the relaxed model generates each about once.

    Every derivation has each word once, so multipliers change no posterior: they only guide
    pruning.
    """
    for round in range(_PRICING_ROUNDS + 1):
        relax(layout, pair)
        if round < _PRICING_ROUNDS:
            for j in range(pair.source.shape[0]):
                pair.multipliers[j] = pair.multipliers[j] / wp.sqrt(
                    wp.max(pair.cover[0, j], _LEAST_COVER)
                )
