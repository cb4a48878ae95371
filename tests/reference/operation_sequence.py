"""The operation sequence model in plain Python (Durrani et al. 2011, algorithm 1)."""

import math
from collections import Counter
from functools import cache

from tests.reference.kneser_ney import KneserNey
from tests.reference.scoring import terminals

LONGEST_JUMP = 8


def words_of(rule):
    return tuple(terminals(rule.source)), tuple(terminals(rule.target))


def units(links):
    """The source and target positions of each set of words that links join."""
    found = []
    for source, target in links:
        touched = [unit for unit in found if source in unit[0] or target in unit[1]]
        found = [unit for unit in found if unit not in touched]
        sources, targets = zip(({source}, {target}), *touched, strict=True)
        found.append((set().union(*sources), set().union(*targets)))
    return [(sorted(sources), sorted(targets)) for sources, targets in found]


def translations(source, target, links):
    """Each operation that names words, with the source position that it covers, or None."""
    linked_sources, linked_targets = {i for i, _ in links}, {j for _, j in links}
    by_first_target = {targets[0]: (sources, targets) for sources, targets in units(links)}

    def unlinked_from(i):
        while i < len(source) and i not in linked_sources:
            yield ("source only", source[i]), i
            i += 1

    yield from unlinked_from(0)
    for j, word in enumerate(target):
        if j not in linked_targets:
            yield ("target only", word), None
        sources, targets = by_first_target.get(j, ((), ()))
        for i in sources:
            words = tuple(source[k] for k in sources), tuple(target[k] for k in targets)
            yield ("generate", *words) if i == sources[0] else "continue", i
            yield from unlinked_from(i + 1)


def with_jumps(placed):
    operations, covered, gaps, cursor, frontier = [], set(), set(), 0, 0

    def insert_gap():
        operations.append("gap")
        gaps.add(cursor)

    for operation, position in placed:
        if position is not None:
            if cursor < position:
                if cursor not in covered:
                    insert_gap()
                if cursor < frontier:
                    operations.append("forward")
                    cursor = frontier
                else:
                    cursor = position
            if position < cursor:
                if cursor < frontier and cursor not in covered:
                    insert_gap()
                cursor = max(gap for gap in gaps if gap <= position)
                operations.append(f"back {min(sum(gap >= cursor for gap in gaps), LONGEST_JUMP)}")
            if cursor < position:
                insert_gap()
            covered.add(position)
            gaps.discard(position)
            cursor, frontier = position + 1, max(frontier, position + 1)
        operations.append(operation)
    return operations


class OperationSequence:
    """`pairs` are (source, target, links). `rule_links` has those of each rule, by `words_of`."""

    def __init__(self, pairs, rule_links, order):
        self.rule_links, self.order = rule_links, order
        text = [with_jumps(translations(*pair)) for pair in pairs]
        counts = Counter(operation for sequence in text for operation in sequence)
        self.copies = {
            operation
            for operation, count in counts.items()
            if operation[0] == "generate" and count == len(operation[1]) == 1
            if operation[1] == operation[2]
        }
        self.model = KneserNey(map(self.with_copies, text), order, [0] * order)
        self.model.probability = cache(self.model.probability)  # it calls itself too

    def with_copies(self, sequence):
        return ["copy" if own in self.copies else str(own) for own in sequence]

    def values(self, placed_rules):
        """Of a derivation: its rules, each with the positions of its source words."""
        placed = []
        for rule, positions in placed_rules:
            if (sides := words_of(rule)) in self.rule_links:
                own = translations(*sides, self.rule_links[sides])
                placed += [(operation, None if i is None else positions[i]) for operation, i in own]
            else:
                placed += [("copy", positions[0]), *(("continue", i) for i in positions[1:])]
        operations = with_jumps(placed)
        known = [
            own if own in self.model.words else "<unk>" for own in self.with_copies(operations)
        ]
        words = ("<s>", *known, "</s>")
        score = sum(
            math.log(self.model.probability(words[max(i + 1 - self.order, 0) : i], words[i]))
            for i in range(1, len(words))
        )
        return [score, operations.count("gap"), sum(own[0] == "source only" for own in operations)]
