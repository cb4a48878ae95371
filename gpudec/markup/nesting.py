"""Pairs of delimiters. A step is +1 where a pair opens, -1 where it closes, and else 0."""

import numpy as np

OPENS, CLOSES = 1, 2
FIRM = 4  # it closes its pair even past others that are still open, which stay unpaired


def paired(lines: np.ndarray, keys: np.ndarray, abilities: np.ndarray) -> np.ndarray:
    """[delimiter] well nested steps. A pair is in one line, and its ends have the same key."""
    steps = np.zeros(len(keys), np.int64)
    # Most pairs hold no other, and need no stack.
    firsts = np.flatnonzero(
        (abilities[:-1] & (OPENS | CLOSES) == OPENS)
        & (abilities[1:] & CLOSES > 0)
        & (keys[:-1] == keys[1:])
        & (lines[:-1] == lines[1:])
    )
    steps[firsts], steps[firsts + 1] = 1, -1
    rest = np.flatnonzero((steps == 0) & (abilities > 0))
    opens, closes = _stacked(np.array([rest, lines[rest], keys[rest], abilities[rest]]).T.tolist())
    steps[opens], steps[closes] = 1, -1
    return steps


def _stacked(delimiters: list[list[int]]) -> tuple[list[int], list[int]]:
    opens: list[int] = []
    closes: list[int] = []
    stack: list[tuple[int, int]] = []
    waiting: dict[int, int] = {}  # how many of each key the stack holds
    last_line = -1
    for place, line, key, able in delimiters:
        if line != last_line:
            stack, waiting, last_line = [], {}, line
        if able & CLOSES and waiting.get(key) and (able & FIRM or stack[-1][1] == key):
            top_key = None
            while top_key != key:
                top, top_key = stack.pop()
                waiting[top_key] -= 1
            opens.append(top)
            closes.append(place)
        elif able & OPENS:
            stack.append((place, key))
            waiting[key] = waiting.get(key, 0) + 1
    return opens, closes


def depths_of(steps: np.ndarray) -> np.ndarray:
    """[delimiter] the number of pairs around it, its own aside."""
    return np.cumsum(steps) - (steps > 0)


def pairs_of(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each pair opens and closes, in the order of the openings."""
    ends = np.flatnonzero(steps)
    ends = ends[depths_of(steps)[ends].argsort(kind="stable")]
    order = ends[::2].argsort(kind="stable")
    return ends[::2][order], ends[1::2][order]


def parents_of(steps: np.ndarray) -> np.ndarray:
    """[delimiter] where the innermost pair around it opens, or -1."""
    count, depths = len(steps), depths_of(steps)
    opens = np.flatnonzero(steps > 0)
    by_depth = np.append(-1, np.sort(depths[opens] * count + opens))
    latest = by_depth[by_depth[1:].searchsorted((depths - 1) * count + np.arange(count))]
    return np.where(depths > 0, latest % max(count, 1), -1)
