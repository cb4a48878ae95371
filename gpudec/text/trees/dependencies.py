"""Dependency trees as labelled brackets with heads."""

from collections.abc import Sequence

from gpudec.text.trees.tree import NO_HEAD, NO_NODE, Node, Tree

MOST_LIFTED_WORDS = 10_000  # lifting takes quadratic time


def from_dependencies(
    words: Sequence[str], heads: Sequence[int], tags: Sequence[str], roles: Sequence[str]
) -> Tree:
    """A word and its dependents make one node, labelled with the word's tag and a P.

    A root's head is NO_HEAD; several roots are joined under one node. A cycle is a ValueError.
    """
    dependents, starts, ends = _projective(list(heads))
    roots = dependents[NO_HEAD]
    nodes = [Node("ROOT", 0, len(words), NO_NODE, roots[0])] if len(roots) > 1 else []
    waiting = [(root, len(nodes) - 1, False) for root in reversed(roots)]
    while waiting:
        word, parent, is_head = waiting.pop()
        if is_head or not dependents[word]:
            role = "" if is_head else roles[word]
            nodes.append(Node(tags[word], word, word + 1, parent, word, role))
        else:
            members = sorted([word, *dependents[word]], reverse=True)
            waiting += [(member, len(nodes), member == word) for member in members]
            label = f"{tags[word]}P"
            nodes.append(Node(label, starts[word], ends[word], parent, word, roles[word]))
    return Tree(words, nodes)


def _projective(heads: list[int]) -> tuple[list[list[int]], list[int], list[int]]:
    """Each word's dependents and the span under it, once no arc crosses a word foreign to it.

    Such arcs are lifted to the head's own head (Nivre and Nilsson 2005).
    """
    count = len(heads)
    while True:
        dependents: list[list[int]] = [[] for _ in range(count + 1)]  # the last is NO_HEAD's
        for word, head in enumerate(heads):
            dependents[head].append(word)
        order, waiting = [], list(dependents[NO_HEAD])
        while waiting:
            order.append(waiting.pop())
            waiting += dependents[order[-1]]
        if len(order) < count:
            raise ValueError("the heads form a cycle: make each word lead to head 0")
        starts, ends, sizes = list(range(count)), list(range(1, count + 1)), [1] * count
        for word in reversed(order):
            if (head := heads[word]) != NO_HEAD:
                starts[head] = min(starts[head], starts[word])
                ends[head] = max(ends[head], ends[word])
                sizes[head] += sizes[word]
        torn = [word for word in order if ends[word] - starts[word] != sizes[word]]
        if not torn:
            return dependents, starts, ends
        if count > MOST_LIFTED_WORDS:
            seen = f"arcs cross in a sentence of over {MOST_LIFTED_WORDS:,} words"
            raise ValueError(f"{seen}: put each sentence on a line of its own, with its own tree")
        ranks = {word: rank for rank, word in enumerate(order)}
        for head in reversed(torn):
            own = range(ranks[head], ranks[head] + sizes[head])
            left, right = head, head
            while ranks.get(left - 1, -1) in own:
                left -= 1
            while ranks.get(right + 1, -1) in own:
                right += 1
            for word in dependents[head]:
                if not left <= word <= right:
                    heads[word] = heads[head]
