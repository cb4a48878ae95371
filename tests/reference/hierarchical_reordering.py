"""Hierarchical orientations in plain Python (Galley and Manning 2008; Cherry et al. 2012)."""

from dataclasses import dataclass

MONOTONE, SWAP, RIGHT, LEFT = range(4)


def backward(last, start, end, covered):
    """`last` is the source word that was covered last, or -1."""
    if last < start:
        return MONOTONE if covered.issuperset(range(last + 1, start)) else RIGHT
    return SWAP if covered.issuperset(range(end, last)) else LEFT


def forward(following, start, end, covered):
    """`following` is a source word that is covered next, or the sentence's length."""
    if following >= end:
        return RIGHT if end in covered else MONOTONE
    return LEFT if start - 1 in covered else SWAP


def sighted(length, links, start, end, first, target_end):
    """Both orientations of a phrase pair in a sentence pair, whose source has `length` words."""
    unlinked = set(range(length)) - {i for i, _ in links}
    covered = set(range(length)) - {i for i, j in links if j >= first}
    last = max(((j, i) for i, j in links if j < first), default=(0, -1))[1]
    following = min(((j, i) for i, j in links if j >= target_end), default=(0, length))[1]
    wide_start, wide_end = start, end
    while wide_start - 1 in unlinked:
        wide_start -= 1
    while wide_end in unlinked:
        wide_end += 1
    covered_after = set(range(length)) - {i for i, j in links if j >= target_end}
    return backward(last, start, end, covered), forward(
        following, wide_start, wide_end, covered_after
    )


@dataclass
class HierarchicalReordering:
    scores: dict  # rule: its 8 scores; the key None stands for copies and own rules

    def values(self, placed_rules):
        """Of a derivation: its rules, each with the positions of its source words."""
        values, covered, last = [0.0] * 8, set(), -1
        starts = [positions[0] for _, positions in placed_rules]
        starts.append(sum(len(positions) for _, positions in placed_rules))
        for (rule, positions), following in zip(placed_rules, starts[1:], strict=True):
            span = positions[0], positions[-1] + 1
            for index in backward(last, *span, covered), 4 + forward(following, *span, covered):
                values[index] += self.scores.get(rule, self.scores[None])[index]
            covered.update(positions)
            last = positions[-1]
        return values
