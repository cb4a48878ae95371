"""Where in a translation each lifted mark goes, so that the pairs stay well nested."""

from typing import NamedTuple

import numpy as np

from gpudec.arrays.rows import ranges
from gpudec.markup.links import Edges


class Holds(NamedTuple):
    """How the marks inside segments hold on to words: a pair, or a single mark, each.

    A pair may have one end outside the segment. That end stays where it is, and has no mark here.
    """

    segments: np.ndarray  # [hold] sorted
    openings: np.ndarray  # its mark, or -1
    closings: np.ndarray  # or -1
    is_pair: np.ndarray
    starts: np.ndarray  # the bytes of the segment that it holds
    ends: np.ndarray
    leans_forward: np.ndarray  # with no word of its own, it goes by the next word
    is_ordered: np.ndarray  # a tag whose partner may be in another line
    depths: np.ndarray
    parent_distances: np.ndarray  # from it to the hold around it; 0 if there is none


def items_of_rows(item_segments: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row with each item of its segment. Items are sorted by segment."""
    firsts = item_segments.searchsorted(segments, "left")
    counts = item_segments.searchsorted(segments, "right") - firsts
    return np.arange(len(segments)).repeat(counts), ranges(firsts, counts)


def place(
    holds: Holds, segments: np.ndarray, edges: Edges
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, marks and bytes of all that is put in, in its order. `segments` is [row]."""
    rows, chosen = items_of_rows(holds.segments, segments)
    holds = Holds(*(field[chosen] for field in holds))
    lows, highs = edges.of_stretches(rows, holds.starts, holds.ends, holds.leans_forward)
    is_point = holds.starts == holds.ends
    lows[is_point] = highs[is_point] = np.where(holds.leans_forward, lows, highs)[is_point]
    firsts, lasts = edges.of_rows(rows)
    runs_on = holds.is_pair & (holds.closings < 0)
    lows, highs = np.where(holds.openings < 0, firsts, lows), np.where(runs_on, lasts, highs)
    _nest(holds, lows, highs, runs_on)
    lows[holds.is_ordered] = np.maximum.accumulate(lows[holds.is_ordered])
    marks = np.concatenate([holds.openings, holds.closings])
    places, rows = np.concatenate([lows, highs])[marks >= 0], np.tile(rows, 2)[marks >= 0]
    marks = marks[marks >= 0]
    # At one edge, the order of the source keeps the pairs nested.
    order = np.lexsort((marks, places))
    return rows[order], marks[order], edges.bytes_at(places[order])


def _nest(holds: Holds, lows: np.ndarray, highs: np.ndarray, runs_on: np.ndarray) -> None:
    """From the outside in, keep each hold within its parent and clear of its siblings."""
    by_depth = holds.depths.argsort(kind="stable")
    for level in np.split(by_depth, np.flatnonzero(np.diff(holds.depths[by_depth])) + 1):
        parents = level + holds.parent_distances[level]
        bounds = lows[parents], highs[parents]
        lows[level], highs[level] = lows[level].clip(*bounds), highs[level].clip(*bounds)
        if len(pairs := level[lows[level] < highs[level]]) > 1:
            _part(pairs, lows, highs, runs_on)


def _part(pairs: np.ndarray, lows: np.ndarray, highs: np.ndarray, runs_on: np.ndarray) -> None:
    """A pair ends where the next one starts. One that is left with no word is put in empty."""
    pairs = pairs[np.lexsort((highs[pairs], np.where(runs_on[pairs], highs[pairs], lows[pairs])))]
    later, after_earlier = pairs[1:], np.maximum.accumulate(highs[pairs])[:-1] + 1
    yields = (runs_on[later] | (lows[later] == lows[pairs[:-1]])) & (after_earlier < highs[later])
    lows[later[yields]] = np.maximum(lows[later], after_earlier)[yields]
    pairs = pairs[lows[pairs].argsort(kind="stable")]
    earlier = pairs[:-1]
    highs[earlier] = np.maximum(lows[earlier], np.minimum(highs[earlier], lows[pairs[1:]] - 1))
