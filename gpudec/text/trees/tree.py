"""Labelled brackets over the words of a sentence."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

NO_NODE = NO_HEAD = -1


class Node(NamedTuple):
    label: str  # a category or a word's tag; empty in unlabelled brackets
    start: int
    end: int  # one past its last word
    parent: int  # an earlier node, or NO_NODE
    head: int = NO_HEAD  # the position of its head word, where the tree marks heads
    role: str = ""  # its dependency relation to its parent's head


@dataclass(frozen=True)
class Tree:
    """Nodes are in preorder and none is empty. A node's children are nodes and bare words."""

    words: Sequence[str]
    nodes: Sequence[Node]

    def over(self, tokens: Sequence[str], owners: Sequence[int]) -> "Tree":
        """The same tree over other tokens. `owners`, which is sorted, has each token's word."""
        places = [bisect_left(owners, word) for word in range(len(self.words) + 1)]
        nodes: list[Node] = []
        numbers = {NO_NODE: NO_NODE}
        for number, (label, start, end, parent, head, role) in enumerate(self.nodes):
            start, end = places[start], places[end]
            if start < end:
                numbers[number] = len(nodes)
                if head != NO_HEAD:
                    # A word that owns no token lies in the token before.
                    head = max(min(places[head], places[head + 1] - 1), start)
                nodes.append(Node(label, start, end, numbers[parent], head, role))
        return Tree(tokens, nodes)

    def children(self) -> list[list[Node]]:
        """[node] its children from left to right, with an unlabelled node for each bare word."""
        found: list[list[Node]] = [[] for _ in self.nodes]
        reached = [node.start for node in self.nodes]
        for node in self.nodes[1:]:
            parent = node.parent
            if reached[parent] < node.start:
                found[parent] += _bare_words(reached[parent], node.start, parent)
            found[parent].append(node)
            reached[parent] = node.end
        for number, node in enumerate(self.nodes):
            if reached[number] < node.end:
                found[number] += _bare_words(reached[number], node.end, number)
        return found


class Parse(NamedTuple):
    """One entry of a tree file."""

    line: int  # where it starts
    # The ways to read it, the likeliest first; the sentence decides.
    readings: Sequence[Tree] = ()
    may_be_failed: bool = True  # (X) is a failed parse, unless the sentence is the word X
    is_blank_line: bool = False  # which at the end of a file is no entry


def _bare_words(start: int, end: int, parent: int) -> list[Node]:
    return [Node("", word, word + 1, parent, word) for word in range(start, end)]
