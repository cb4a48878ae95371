"""The n-best list of a line, from the n-best lists of its pieces."""

from heapq import heappop, heappush
from typing import NamedTuple


class Choice(NamedTuple):
    """A translation of some neighbouring pieces."""

    score: float
    words: tuple[str, ...]
    ranks: tuple[int, ...]  # [piece] which of its candidates is used


def best_joins(pieces: list[list[Choice]], n_best: int) -> list[Choice]:
    """The best distinct strings made of one choice from each piece. All lists are best first.

    Keeping `n_best` of each half is exact: a string that uses a lower one is beaten by the
    `n_best` distinct strings that use those instead.
    """
    if not pieces:
        return [Choice(0.0, (), ())]
    if len(pieces) == 1:
        return pieces[0][:n_best]
    half = len(pieces) // 2
    return _best_pairs(best_joins(pieces[:half], n_best), best_joins(pieces[half:], n_best), n_best)


def _best_pairs(lefts: list[Choice], rights: list[Choice], n_best: int) -> list[Choice]:
    found: dict[tuple[str, ...], Choice] = {}
    queue = [(-lefts[0].score - rights[0].score, 0, 0)]
    while queue and len(found) < n_best:
        cost, i, j = heappop(queue)
        words = lefts[i].words + rights[j].words
        found.setdefault(words, Choice(-cost, words, lefts[i].ranks + rights[j].ranks))
        # Each pair has one predecessor, so none is queued twice.
        if j + 1 < len(rights):
            heappush(queue, (-lefts[i].score - rights[j + 1].score, i, j + 1))
        if j == 0 and i + 1 < len(lefts):
            heappush(queue, (-lefts[i + 1].score - rights[0].score, i + 1, 0))
    return list(found.values())
