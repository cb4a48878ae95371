"""The nodes of trees that rules may be cut from: constituents, and their heads' projections."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
import torch

from gpudec.model.store.tensor_file import Tensors
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.trees.tree import NO_HEAD, Node, Tree

LINE, START, END, LABEL, HEAD = range(5)
UNLABELLED = "X"


def encode_nodes(trees: Iterable[Tree | None], widest: int) -> Tensors:
    """[node, column] for the trees of all lines, and the names of the labels."""
    labels: defaultdict[str, int] = defaultdict(count().__next__)
    nodes = array("i")
    for line, tree in enumerate(trees):
        for (start, end), (label, head) in (spans_of(tree, widest) if tree else {}).items():
            nodes.extend((line, start, end, labels[label], head))
    return {
        "nodes": torch.from_numpy(np.array(nodes)).view(-1, HEAD + 1),
        "labels": Vocabulary(list(labels)).to_tensor(),
    }


def spans_of(tree: Tree, widest: int) -> dict[tuple[int, int], tuple[str, int]]:
    """The label and the head word of each span that is a node. Of a unary chain, the top counts."""
    children = tree.children()
    heads: dict[tuple[int, int], int] = {}
    spans: dict[tuple[int, int], tuple[str, int]] = {}
    for node, own in zip(reversed(tree.nodes), reversed(children), strict=True):
        middle = _head_child(node, own)
        head = heads.get((own[middle].start, own[middle].end), own[middle].start)
        heads[node.start, node.end] = head
        # A word with no dependents is a whole phrase, like one that has some.
        is_lone_word = node.head != NO_HEAD and len(own) == 1 and not own[0].label
        label = (node.label or UNLABELLED) + "P" * is_lone_word
        for child in own:
            spans.setdefault((child.start, child.end), (UNLABELLED, child.start))
        for span in _runs_around(own, middle, widest):
            if span != (own[middle].start, own[middle].end) or len(own) == 1:
                spans[span] = label, head
    return {span: found for span, found in spans.items() if span[1] - span[0] <= widest}


def _runs_around(children: list[Node], middle: int, widest: int) -> Iterator[tuple[int, int]]:
    for first in children[max(middle - widest, 0) : middle + 1]:
        for last in children[middle : middle + widest]:
            yield first.start, last.end


def _head_child(node: Node, children: list[Node]) -> int:
    """Where a tree marks no heads, a child of the node's own kind: NP in NP, and VP in S."""
    if node.head != NO_HEAD:
        return next(n for n, child in enumerate(children) if node.head < child.end)
    kinds = {"S": "VS", "P": "PIT", "A": "AJR"}.get(node.label[:1], node.label[:1])
    for kind in kinds:
        if places := [n for n, child in enumerate(children) if child.label.startswith(kind)]:
            return places[-1] if kind == "N" and children[places[-1]].label != "NP" else places[0]
    worded = [n for n, child in enumerate(children) if child.label[:1].isalpha()]
    return worded[-1] if worded else len(children) - 1
