"""What reordering needs of a tree: the nodes that have several children, over a model's tokens."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Literal, NamedTuple

from gpudec.text.trees.carry import carried
from gpudec.text.trees.tree import NO_HEAD, Node, Tree

# How a head and its dependents are bracketed.
Bracketing = Literal["flat", "sides", "binary"]


class Subtree(NamedTuple):
    start: int
    end: int
    type: str  # its label and its children's, as in S+NP+VP
    widths: tuple[int, ...]  # [child] in tokens


def subtrees_over(
    tokens: list[str], tree: Tree | None, bracketing: Bracketing = "flat"
) -> list[Subtree]:
    """In preorder."""
    if tree is None:
        return []
    tree = carried(tree, tokens)
    subtrees: list[Subtree] = []
    for node, children in zip(tree.nodes, tree.children(), strict=True):
        if len(children) > 2 and bracketing != "flat" and node.head != NO_HEAD:
            subtrees += _around_head(node, children, bracketing)
        elif len(children) > 1:
            subtrees.append(_subtree(node.label, children))
    if bracketing != "flat":
        subtrees.sort(key=lambda subtree: (subtree.start, -subtree.end))
    return subtrees


def subtrees_within(subtrees: Sequence[Subtree], start: int, end: int) -> list[Subtree]:
    """Those that lie wholly in these tokens, counted from the first."""
    first, last = (bisect_left(subtrees, at, key=itemgetter(0)) for at in (start, end))
    kept = (subtree for subtree in subtrees[first:last] if subtree.end <= end)
    return [Subtree(a - start, b - start, kind, widths) for a, b, kind, widths in kept]


def _subtree(label: str, children: list[Node]) -> Subtree:
    return Subtree(
        children[0].start,
        children[-1].end,
        "+".join([label, *[child.role or child.label for child in children]]),
        tuple([child.end - child.start for child in children]),
    )


def _around_head(node: Node, children: list[Node], bracketing: Bracketing) -> Iterator[Subtree]:
    """The head takes its right dependents, then its left ones, then closing punctuation."""
    head = next(place for place, child in enumerate(children) if node.head < child.end)
    end = len(children)
    while end - 1 > head and children[end - 1].role == "punct":
        end -= 1
    layers = [([], children[head + 1 : end]), (children[:head], [])]
    if bracketing == "binary":
        layers = [([], [child]) for child in children[head + 1 : end]]
        layers += [([child], []) for child in reversed(children[:head])]
    inner = children[head]
    for left, right in [*layers, ([], children[end:])]:
        if left or right:
            subtree = _subtree(node.label, [*left, inner, *right])
            inner = Node(node.label, subtree.start, subtree.end, node.parent)
            yield subtree
