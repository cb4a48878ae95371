"""Left-to-right hierarchical translation by listing every derivation (Watanabe et al. 2006)."""

import itertools
from dataclasses import dataclass

from tests.reference import scoring
from tests.toy_models import Rule

# Equations 8 to 12: what stands before and after the phrase, and the non-terminals' target order.
PHRASE_RULES = {
    8: ((), (), ()),
    9: ((), (0,), (0,)),
    10: ((0,), (), (0,)),
    11: ((0,), (1,), (0, 1)),
    12: ((0,), (1,), (1, 0)),
}
# Glue: the sides on which a stored rule leaves words, in target order.
GLUE_RULES = {13: ("right",), 14: ("left",), 15: ("left", "right"), 16: ("right", "left")}


@dataclass(frozen=True)
class Use:
    rule: Rule
    kind: int
    span: tuple
    gaps: tuple  # in target order

    def positions(self):
        inside_gaps = {position for gap in self.gaps for position in range(*gap)}
        return [position for position in range(*self.span) if position not in inside_gaps]


def glued(rule, sides):
    """The rule with further non-terminals, unless one would touch its own or be a fourth."""
    own = len(rule.source) - len(scoring.terminals(rule.source))
    edges = {"left": rule.source[0], "right": rule.source[-1]}
    if own + len(sides) > 3 or not all(isinstance(edges[side], str) for side in sides):
        return []
    left, right = "left" in sides, "right" in sides
    source, target = (
        tuple(item + left if isinstance(item, int) else item for item in side)
        for side in (rule.source, rule.target)
    )
    numbers = {"left": 0, "right": own + left}
    source = (0,) * left + source + (numbers["right"],) * right
    return [Rule(source, (*target, *map(numbers.get, sides)), rule.scores, rule.reordering)]


def grammar(toy, sentence, settings, kinds):
    """(kind, rule) pairs: the stored rules, and the phrase-based rules made from its phrases."""
    sources = dict.fromkeys(rule.source for rule in toy.rules)
    stored = [r for side in sources for r in scoring.rules_for(toy, side, settings.table_limit)]
    stored += [scoring.copy_rule(word) for word in set(sentence) if (word,) not in sources]
    for rule in stored:
        gap_count = len(rule.source) - len(scoring.terminals(rule.source))
        if 0 < gap_count <= settings.max_gaps:
            yield 7, rule
            for kind in settings.glue_rules:
                yield from ((kind, other) for other in glued(rule, GLUE_RULES[kind]))
        for kind in kinds if gap_count == 0 else ():
            before, after, order = PHRASE_RULES[kind]
            source, target = before + rule.source + after, rule.target + order
            yield kind, Rule(source, target, rule.scores, rule.reordering)


def layouts(side, sentence, start, end):
    """Each way to lay a source side over a span, as the spans of its non-terminals."""
    if not side or start == end:
        if not side and start == end:
            yield ()
    elif isinstance(side[0], str):
        if sentence[start] == side[0]:
            yield from layouts(side[1:], sentence, start + 1, end)
    else:
        for middle in range(start + 1, end + 1):
            for rest in layouts(side[1:], sentence, middle, end):
                yield ((start, middle), *rest)


def is_within_limit(kind, span, gaps, limit):
    widths = [end - start for start, end in gaps]
    if kind in GLUE_RULES:
        outer = [end - start for start, end in gaps if start == span[0] or end == span[1]]
        return sum(widths) - max(outer) <= limit
    return len(gaps) < 2 or min(widths) <= limit


def uses(rules, sentence, span, limit):
    """A copy may not go before an unknown word on its left."""
    unknown = {rule.target[0] for _, rule in rules if not rule.scores}
    for kind, rule in rules:
        for gaps in layouts(rule.source, sentence, *span):
            if not rule.scores and kind >= 10 and sentence[gaps[0][1] - 1] in unknown:
                continue
            if limit < 0 or is_within_limit(kind, span, gaps, limit):
                order = [item for item in rule.target if isinstance(item, int)]
                yield Use(rule, kind, span, tuple(gaps[number] for number in order))


def trees(rules, sentence, span, limit):
    """Every tree over a span, as (use, subtrees in target order)."""
    return [
        (use, subtrees)
        for use in uses(rules, sentence, span, limit)
        for subtrees in itertools.product(*(trees(rules, sentence, gap, limit) for gap in use.gaps))
    ]


def nodes(tree):
    yield tree
    for subtree in tree[1]:
        yield from nodes(subtree)


def height(tree):
    return 1 + max(map(height, tree[1]), default=0)


def distortion(use):
    own = use.positions()
    stops = [(None, use.span[0]), (own[0], own[-1] + 1), *use.gaps, (use.span[1], None)]
    return sum(abs(after[0] - before[1]) for before, after in itertools.pairwise(stops))


def reordering(sequence):
    values, last, last_positions = [0.0] * 6, None, [-1]
    for use in sequence:
        own = use.positions()
        orientation = (
            0 if own[0] - 1 in last_positions else 1 if own[-1] + 1 in last_positions else 2
        )
        if use.rule.reordering:
            values[orientation] += use.rule.reordering[orientation]
        if last and last.rule.reordering:
            values[3 + orientation] += last.rule.reordering[3 + orientation]
        last, last_positions = use, own
    return values


def block_reordering(tree, block=(-1,), is_last=True):
    """`block` has the source words of the parent and of the subtrees that it has finished."""
    use, subtrees = tree
    values, own = [0.0] * 6, use.positions()
    if use.rule.reordering:
        backward = 0 if own[0] - 1 in block else 1 if own[-1] + 1 in block else 2
        values[backward] += use.rule.reordering[backward]
        if use.gaps or not is_last:
            start, end = use.gaps[0] if use.gaps else (None, None)
            forward = 3 + (0 if start == own[-1] + 1 else 1 if end == own[0] else 2)
            values[forward] += use.rule.reordering[forward]
    for gap, subtree in zip(use.gaps, subtrees, strict=True):
        inner = block_reordering(subtree, own, is_last and gap == use.gaps[-1])
        values = [sum(pair) for pair in zip(values, inner, strict=True)]
        own = [*own, *range(*gap)]
    return values


def features(toy, tree, settings):
    sequence = [use for use, _ in nodes(tree)]
    backtracked = [subtree for _, subtrees in nodes(tree) for subtree in subtrees[:-1]]
    pairs = [pair for use in sequence for pair in itertools.combinations(use.gaps, 2)]
    shared = scoring.shared_features(toy, [use.rule for use in sequence])
    shared |= scoring.placed_features(toy, [(use.rule, use.positions()) for use in sequence])
    return shared | {
        "rule_count": [sum(not 8 < use.kind <= 12 for use in sequence)],
        "phrase_rule_count": [sum(8 < use.kind <= 12 for use in sequence)],
        "glue_count": [sum(use.kind in GLUE_RULES for use in sequence)],
        "height": [sum(map(height, backtracked))],
        "width": [sum(use.span[1] - use.span[0] for use, _ in backtracked)],
        "distortion": [-sum(map(distortion, sequence))],
        "swaps": [sum(first > second for first, second in pairs)],
        "reordering": block_reordering(tree) if settings.shift_reduce else reordering(sequence),
    }


def translations(toy, sentence, settings):
    """Every distinct translation with its best score, best first."""
    for kinds in ({*settings.phrase_rules}, {*settings.phrase_rules, 8, 9}):
        rules = list(grammar(toy, sentence, settings, kinds))
        if found := trees(rules, sentence, (0, len(sentence)), settings.span_limit):
            break
    return scoring.best_distinct(
        (
            " ".join(word for use, _ in nodes(tree) for word in scoring.terminals(use.rule.target)),
            scoring.total(toy, features(toy, tree, settings)),
        )
        for tree in found
    )


def rescore(toy, sentence, settings, steps):
    """The features of a derivation that the product reported, once it is found to be legal."""
    rules = list(grammar(toy, sentence, settings, {*settings.phrase_rules, 8, 9}))
    remaining = iter(steps)

    def read_tree(span, waiting):
        step = next(remaining)
        gaps = tuple(map(tuple, step["gaps"]))
        assert tuple(step["span"]) == span
        assert [tuple(entry) for entry in step["stack"]] == [*gaps, *waiting]
        words = step["target"].split()[: len(step["target"].split()) - len(gaps)]
        alike = [
            (k, r) for k, r in rules if (k, scoring.terminals(r.target)) == (step["kind"], words)
        ]
        (use,) = [u for u in uses(alike, sentence, span, settings.span_limit) if u.gaps == gaps]
        return use, [read_tree(gap, gaps[i + 1 :] + waiting) for i, gap in enumerate(gaps)]

    tree = read_tree((0, len(sentence)), ())
    assert next(remaining, None) is None
    return features(toy, tree, settings)
