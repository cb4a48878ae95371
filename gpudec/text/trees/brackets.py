"""Penn Treebank brackets and unlabelled brackets, one to a line or spread over lines."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice

from gpudec.errors import UserError
from gpudec.text.trees.tree import NO_NODE, Node, Parse, Tree

ESCAPES = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
FAILURES = ("()", "(())", "SENTENCE_SKIPPED_OR_UNPARSABLE")

_ITEM = re.compile(r"[()]|[^() \t]+")
_TAGGED_WORD = re.compile(r"\([ \t]*[^() \t]+[ \t]+[^() \t]+[ \t]*\)")
_LABEL = re.compile(r"\([ \t]*[^() \t]*")
_EMPTY_ELEMENT = "-NONE-"
_ROOT_LABELS = {"ROOT", "TOP", "S1", "S", "X", "FAIL"}
_LINES_THAT_SHOW_THE_LAYOUT = 200
_MOST_CHARACTERS = 1 << 24


def read_brackets(lines: Iterable[str], name: str) -> Iterator[Parse]:
    """With one tree to a line, a blank line is a failed parse; otherwise it only parts trees."""
    lines = iter(lines)
    first_lines = list(islice(lines, _LINES_THAT_SHOW_THE_LAYOUT))
    is_spread = _is_spread(first_lines)
    parts: list[str] = []
    start = depth = size = 0
    for number, line in enumerate(chain(first_lines, lines), 1):
        line = line.strip()
        if not parts:
            if line in FAILURES or not (line or is_spread):
                yield Parse(number, is_blank_line=not line)
            if line in FAILURES or not line:
                continue
            start, size = number, 0
        parts.append(line)
        depth += line.count("(") - line.count(")")
        size += len(line) + 1
        if depth <= 0:
            is_spread |= len(parts) > 1
            yield _parse(" ".join(parts), name, start)
            parts, depth = [], 0
        elif size > _MOST_CHARACTERS:
            break
    if parts:
        raise UserError("this tree is never closed: add its ), or write ( as -LRB-", name, start)


def _is_spread(lines: list[str]) -> bool:
    filled = [number for number, line in enumerate(lines) if line.strip()]
    is_double_spaced = len(filled) > 2 and filled == list(range(0, 2 * len(filled), 2))
    return is_double_spaced or any(line.count("(") != line.count(")") for line in lines)


def _parse(text: str, name: str, line: int) -> Parse:
    items = _ITEM.findall(text)
    try:
        labelled, unlabelled = _tree(items, has_labels=True), _tree(items, has_labels=False)
    except ValueError as error:
        cure = "give one tree in balanced brackets, and write words ( and ) as -LRB- and -RRB-"
        raise UserError(f"{error}: {cure}", name, line) from None
    # (a (b c)) is either three words or one with a tag, so both readings are kept.
    is_penn = not _LABEL.sub("", _TAGGED_WORD.sub("()", text)).strip(") \t")
    readings = (labelled, unlabelled) if is_penn else (unlabelled, labelled)
    is_empty = not labelled.words and (
        _EMPTY_ELEMENT in items or _ROOT_LABELS.issuperset(unlabelled.words)
    )
    return Parse(line, [tree for tree in readings if tree.words], is_empty)


def _tree(items: list[str], has_labels: bool) -> Tree:
    words: list[str] = []
    nodes: list[list] = []
    current, previous = NO_NODE, ""
    for item in items:
        if current == NO_NODE and (previous or item != "("):
            raise ValueError(f"{item[:40]!r} stands outside the tree")
        if item == "(":
            nodes.append(["", len(words), len(words), current])
            current = len(nodes) - 1
        elif item == ")":
            node = nodes[current]
            node[2] = len(words)
            if node[1] == node[2]:
                nodes.pop()
            current = node[3]
        elif has_labels and previous == "(":
            nodes[current][0] = _category(item)
        elif nodes[current][0] != _EMPTY_ELEMENT:
            words.append(ESCAPES.get(item, item))
        previous = item
    return Tree(words, [Node(*node) for node in nodes])


@lru_cache(maxsize=1 << 12)
def _category(label: str) -> str:
    """NP-SBJ-1 and NP=2 are NP."""
    return re.split("[-=]", label)[0] or label
