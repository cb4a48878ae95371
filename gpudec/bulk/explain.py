"""A derivation as the table of Figure 2 in Watanabe et al. (2006), and as a drawing.

Spans are shown as the paper has them: counted from 1, with both ends included.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape

from rich.cells import cell_len, set_cell_size

Step = dict[str, Any]

_CELL, _LEVEL, _PADDING = 9, 48, 12  # pixels: a narrow character, a row of the tree, around words
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class _Rule:
    span: tuple[int, int]
    gaps: list[tuple[int, int]]  # in target order
    source: list[str | int]  # a number is a gap
    target: list[str | int]
    stack: list[tuple[int, int]] | None
    label: str

    @classmethod
    def read(cls, step: Step) -> "_Rule":
        """Gaps are found by place, since a user's word may be spelt like one."""
        (start, end), gaps = step["span"], [tuple(gap) for gap in step.get("gaps", [])]
        source: list[str | int] = step["source"].split(" ")
        hidden = 0
        for gap in sorted(gaps):
            source[gap[0] - start - hidden] = gaps.index(gap)
            hidden += gap[1] - gap[0] - 1
        target: list[str | int] = [word for word in step["target"].split(" ") if word]
        places = step.get("target_gaps", range(len(target) - len(gaps), len(target)))
        for number, place in enumerate(places):
            target[place] = number
        label = step.get("label") or step.get("step", "X")
        return cls((start, end), gaps, source, target, step.get("stack"), label)

    def spelt(self, fillers: list["_Rule"]) -> str:
        """A gap goes by the label of the rule that fills it."""
        names = [f"{filler.label}{number}" for number, filler in enumerate(fillers, 1)]
        placed = [f"{name}:{_span(gap)}" for name, gap in zip(names, self.gaps, strict=True)]
        source, target = (
            " ".join(gaps[item] if isinstance(item, int) else item for item in side)
            for side, gaps in ((self.source, placed), (self.target, names))
        )
        return f"{self.label}:{_span(self.span)} → ⟨{source}, {target}⟩"


def as_table(steps: Sequence[Step]) -> str:
    """A row for each rule, with the span stack that it leaves or else the spans still uncovered."""
    rules = list(map(_Rule.read, steps))
    if not rules:
        return ""
    uncovered = set(range(max(rule.span[1] for rule in rules)))
    has_stack = rules[0].stack is not None
    rows = [("Rule", "Stack" if has_stack else "Uncovered"), ("", _spans(_runs(uncovered)))]
    for rule, children in zip(rules, _children(rules), strict=True):
        uncovered -= set(range(*rule.span)).difference(*(range(*gap) for gap in rule.gaps))
        left = _runs(uncovered) if rule.stack is None else rule.stack
        rows.append((rule.spelt([rules[child] for child in children]), _spans(left)))
    width = max(cell_len(first) for first, _ in rows)
    return "\n".join(f"{set_cell_size(first, width)}  {second}".rstrip() for first, second in rows)


def as_svg(steps: Sequence[Step]) -> str:
    """The source sentence, each rule's span under it by depth, and lines to its target words."""
    rules = list(map(_Rule.read, steps))
    children, depths = _children(rules), [0] * len(rules)
    source_words: dict[int, str] = {}
    owners: dict[int, int] = {}
    for number, rule in enumerate(rules):
        for child in children[number]:
            depths[child] = depths[number] + 1
        own = sorted(set(range(*rule.span)).difference(*(range(*gap) for gap in rule.gaps)))
        owners |= dict.fromkeys(own, number)
        source_words |= zip(
            own, (word for word in rule.source if isinstance(word, str)), strict=True
        )
    source = [source_words[place] for place in sorted(source_words)]
    phrases = _target_phrases(rules, children)
    left, below = _edges(source), _edges([text for _, text in phrases])
    bottom = _LEVEL * (max(depths, default=0) + 3)

    shapes = [
        _text(word, left[i], left[i + 1], 24, _colour(owners[i])) for i, word in enumerate(source)
    ]
    for place, (number, text) in enumerate(phrases):
        rule, middle = rules[number], (below[place] + below[place + 1]) / 2
        start = _anchor(rule, number, owners, left)
        top = _LEVEL * (depths[number] + 1) + 14
        line = f'x1="{start}" y1="{top}" x2="{middle}" y2="{bottom - 16}"'
        shapes.append(f'<line {line} stroke="{_colour(number)}" opacity="0.6"/>')
        shapes.append(_text(text, below[place], below[place + 1], bottom, _colour(number)))
    for number, rule in enumerate(rules):
        start, end = left[rule.span[0]] + 2, left[rule.span[1]] - 2
        top = _LEVEL * (depths[number] + 1) - 10
        anchor = _anchor(rule, number, owners, left)
        box = f'x="{start}" y="{top}" width="{end - start}" height="24" rx="5"'
        shapes.append(f'<rect {box} fill="white" stroke="{_colour(number)}"/>')
        shapes.append(_text(str(number + 1), anchor, anchor, top + 17, _colour(number)))
    size = f'width="{max(left[-1], below[-1]) + _PADDING}" height="{bottom + _PADDING}"'
    style = 'font-family="sans-serif" font-size="15" text-anchor="middle"'
    background = '<rect width="100%" height="100%" fill="white"/>'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
    return "\n".join([head, background, *shapes, "</svg>\n"])


def _children(rules: list[_Rule]) -> list[list[int]]:
    """The rule that fills each gap. Spans cannot tell, since a unary rule shares its child's."""
    children: list[list[int]] = [[] for _ in rules]
    waiting: list[int] = []  # a rule for each of its open gaps
    for number, rule in enumerate(rules):
        if waiting:
            children[waiting.pop()].append(number)
        waiting += [number] * len(rule.gaps)
    return children


def _target_phrases(rules: list[_Rule], children: list[list[int]]) -> list[tuple[int, str]]:
    """The runs of target words in order, each with the number of its rule."""
    fillers = {child for own in children for child in own}
    phrases: list[tuple[int, str]] = []

    def write(number: int) -> None:
        for item in rules[number].target:
            if isinstance(item, int):
                write(children[number][item])
            elif phrases and phrases[-1][0] == number:
                phrases[-1] = number, f"{phrases[-1][1]} {item}"
            else:
                phrases.append((number, item))

    for number in range(len(rules)):
        if number not in fillers:
            write(number)
    return phrases


def _anchor(rule: _Rule, number: int, owners: dict[int, int], left: list[int]) -> float:
    """The middle of a rule's first run of source words, or of its span if it has none."""
    runs = _runs({place for place, owner in owners.items() if owner == number})
    start, end = runs[0] if runs else rule.span
    return (left[start] + left[end]) / 2


def _edges(texts: list[str]) -> list[int]:
    edges = [_PADDING]
    for text in texts:
        edges.append(edges[-1] + _CELL * max(cell_len(text), 2) + _PADDING)
    return edges


def _text(text: str, start: float, end: float, baseline: int, colour: str = "black") -> str:
    content = escape(_NOT_IN_XML.sub("\ufffd", text))
    return f'<text x="{(start + end) / 2}" y="{baseline}" fill="{colour}">{content}</text>'


def _colour(number: int) -> str:
    return ("#0072b2", "#d55e00", "#007a5a", "#a8508a", "#8a6d00")[number % 5]


def _runs(places: set[int]) -> list[tuple[int, int]]:
    starts = sorted(place for place in places if place - 1 not in places)
    ends = sorted(place + 1 for place in places if place + 1 not in places)
    return list(zip(starts, ends, strict=True))


def _span(span: tuple[int, int]) -> str:
    return f"[{span[0] + 1}, {span[1]}]"


def _spans(spans: Sequence[tuple[int, int]]) -> str:
    return " ".join(map(_span, spans))
