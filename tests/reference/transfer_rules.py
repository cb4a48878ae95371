"""Hierarchical phrase alignment by plain enumeration, as docs/systems/transfer.md defines it."""

from collections import namedtuple
from itertools import combinations

from gpudec.systems.transfer.train.nodes import spans_of
from tests.reference.extract import inner_links

Phrase = namedtuple("Phrase", "source target label head")


def corresponding(source_tree, target_tree, links, is_strict):
    for source, (source_label, head) in spans_of(source_tree, 20).items():
        found = []
        for target, (target_label, _) in spans_of(target_tree, 20).items():
            inside = [(f in range(*source), e in range(*target)) for f, e in links]
            if (True, True) in inside and all(f == e for f, e in inside):
                found.append(Phrase(source, target, f"{source_label}/{target_label}", head))
        found.sort(key=lambda phrase: len(range(*phrase.target)))
        yield from found[-1:] if is_strict else {*found[:1], *found[-1:]}


def holds(outer, inner):
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def side(words, span, variables, symbols):
    items = list(words[span[0] : span[1]])
    for (start, end), symbol in sorted(zip(variables, symbols, strict=False), reverse=True):
        items[start - span[0] : end - span[0]] = [symbol]
    return tuple(items)


def instances_of(source_tree, target_tree, links, settings):
    """Each instance's rule (source, target, labels), its variables' head words, and its links."""
    phrases = sorted(corresponding(source_tree, target_tree, links, settings.strict))
    words = [
        Phrase((f, f + 1), (e, e + 1), "word", f)
        for f, e in links
        if sum(f == other[0] or e == other[1] for other in links) == 1
    ]
    for outer in phrases:
        inside = [
            inner
            for inner in [*phrases, *words]
            if holds(outer.source, inner.source)
            and holds(outer.target, inner.target)
            and (inner.source == outer.source) == (inner.label == "word")
        ]
        found = []
        for variables in [(), *combinations(inside, 1), *combinations(inside, 2)]:
            sources, targets = [v.source for v in variables], [v.target for v in variables]
            if any(len(s) == 2 and {*range(*s[0])} & {*range(*s[1])} for s in (sources, targets)):
                continue
            source = side(source_tree.words, outer.source, sources, [-1, -1])
            target = side(target_tree.words, outer.target, targets, [-1, -2])
            are_neighbours = len(variables) == 2 and sources[0][1] == sources[1][0]
            fits = len(source) <= settings.source_symbols and len(target) <= settings.target_symbols
            if fits and not (are_neighbours and len(source) > 2):
                labels = tuple(phrase.label for phrase in (outer, *variables))
                heads = tuple(source_tree.words[v.head] for v in variables)
                js = [j for j in side(range(99), outer.source, sources, [-1, -1]) if j >= 0]
                eyes = [i for i in side(range(99), outer.target, targets, [-1, -1]) if i >= 0]
                instance = (source, target, labels), heads, inner_links(links, js, eyes)
                found.append(((len(js), len(eyes)), instance))
        fewest = min((size for size, _ in found), default=None)
        yield from (instance for size, instance in found if size == fewest or not settings.strict)
