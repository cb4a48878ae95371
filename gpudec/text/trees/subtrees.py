"""What reordering needs of a tree: the nodes that have several children, over a model's tokens."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from gpudec.text.trees.carry import carried
from gpudec.text.trees.tree import Tree


class Subtree(NamedTuple):
    start: int
    end: int
    type: str  # its label and its children's, as in S+NP+VP
    widths: tuple[int, ...]  # [child] in tokens


class TreeRow(list[str]):
    """Tokens with their subtrees in preorder. A slice keeps the subtrees that it has whole."""

    __slots__ = ("subtrees",)

    def __init__(self, tokens: Iterable[str], subtrees: Sequence[Subtree]) -> None:
        super().__init__(tokens)
        self.subtrees = subtrees

    def __getitem__(self, index: Any) -> Any:
        tokens = super().__getitem__(index)
        if not isinstance(index, slice):
            return tokens
        start, end, _ = index.indices(len(self))
        first, last = (bisect_left(self.subtrees, at, key=itemgetter(0)) for at in (start, end))
        kept = (subtree for subtree in self.subtrees[first:last] if subtree.end <= end)
        return TreeRow(tokens, [Subtree(a - start, b - start, *rest) for a, b, *rest in kept])


def tree_row(tokens: list[str], tree: Tree | None) -> TreeRow:
    if tree is None:
        return TreeRow(tokens, ())
    tree = carried(tree, tokens)
    subtrees = [
        Subtree(
            node.start,
            node.end,
            "+".join([node.label, *[child.role or child.label for child in children]]),
            tuple([child.end - child.start for child in children]),
        )
        for node, children in zip(tree.nodes, tree.children(), strict=True)
        if len(children) > 1
    ]
    return TreeRow(tokens, subtrees)
