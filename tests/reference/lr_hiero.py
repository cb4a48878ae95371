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


@dataclass(frozen=True)
class Use:
    rule: Rule
    kind: int
    span: tuple
    gaps: tuple  # in target order

    def positions(self):
        inside_gaps = {position for gap in self.gaps for position in range(*gap)}
        return [position for position in range(*self.span) if position not in inside_gaps]


def grammar(toy, sentence, settings, kinds):
    """(kind, rule) pairs: the stored rules, and the phrase-based rules made from its phrases."""
    sources = dict.fromkeys(rule.source for rule in toy.rules)
    stored = [r for side in sources for r in scoring.rules_for(toy, side, settings.table_limit)]
    stored += [scoring.copy_rule(word) for word in set(sentence) if (word,) not in sources]
    for rule in stored:
        gap_count = len(rule.source) - len(scoring.terminals(rule.source))
        if 0 < gap_count <= settings.max_gaps:
            yield 7, rule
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


def uses(rules, sentence, span, limit):
    """A copy may not go before an unknown word on its left."""
    unknown = {rule.target[0] for _, rule in rules if not rule.scores}
    for kind, rule in rules:
        for gaps in layouts(rule.source, sentence, *span):
            if not rule.scores and kind >= 10 and sentence[gaps[0][1] - 1] in unknown:
                continue
            if len(gaps) < 2 or limit < 0 or any(end - start <= limit for start, end in gaps):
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


def features(toy, tree):
    sequence = [use for use, _ in nodes(tree)]
    backtracked = [subtree for _, subtrees in nodes(tree) for subtree in subtrees[:-1]]
    pairs = [pair for use in sequence for pair in itertools.combinations(use.gaps, 2)]
    shared = scoring.shared_features(toy, [use.rule for use in sequence])
    shared |= scoring.placed_features(toy, [(use.rule, use.positions()) for use in sequence])
    return shared | {
        "rule_count": [sum(use.kind <= 8 for use in sequence)],
        "phrase_rule_count": [sum(use.kind > 8 for use in sequence)],
        "height": [sum(map(height, backtracked))],
        "width": [sum(use.span[1] - use.span[0] for use, _ in backtracked)],
        "distortion": [-sum(map(distortion, sequence))],
        "swaps": [sum(first > second for first, second in pairs)],
        "reordering": reordering(sequence),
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
            scoring.total(toy, features(toy, tree)),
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
    return features(toy, tree)
