"""Phrase-based translation by listing every derivation (Koehn et al. 2003, with Moses's limit)."""

from tests.reference import scoring


def options(toy, sentence, table_limit):
    found = []
    for start in range(len(sentence)):
        for end in range(start + 1, len(sentence) + 1):
            rules = scoring.rules_for(toy, tuple(sentence[start:end]), table_limit)
            if not rules and end == start + 1:
                rules = [scoring.copy_rule(sentence[start])]
            found += [(rule, (start, end)) for rule in rules]
    return found


def is_allowed(uncovered, last_end, span, limit):
    start, end = span
    if not uncovered.issuperset(range(start, end)):
        return False
    first_gap = min(uncovered)
    can_return = start == first_gap or end - first_gap <= limit
    return limit < 0 or (abs(start - last_end) <= limit and can_return)


def derivations(choices, uncovered, last_end, limit):
    if not uncovered:
        yield []
        return
    for rule, span in choices:
        if is_allowed(uncovered, last_end, span, limit):
            for rest in derivations(choices, uncovered - set(range(*span)), span[1], limit):
                yield [(rule, span), *rest]


def features(toy, derivation):
    rules, spans = zip(*derivation, strict=True)
    placed = scoring.placed_features(toy, [(rule, range(*span)) for rule, span in derivation])
    return scoring.shared_features(toy, rules) | scoring.jump_features(rules, spans) | placed


def translations(toy, sentence, settings):
    """Every distinct translation with its best score, best first."""
    choices = options(toy, sentence, settings.table_limit)
    return scoring.best_distinct(
        (
            " ".join(word for rule, _ in derivation for word in rule.target),
            scoring.total(toy, features(toy, derivation)),
        )
        for derivation in derivations(
            choices, set(range(len(sentence))), 0, settings.distortion_limit
        )
    )


def rescore(toy, sentence, settings, steps):
    """The features of a derivation that the product reported, once it is found to be legal."""
    choices = options(toy, sentence, settings.table_limit)
    uncovered, last_end, derivation = set(range(len(sentence))), 0, []
    for step in steps:
        span = tuple(step["span"])
        assert step["source"].split() == sentence[slice(*span)]
        assert is_allowed(uncovered, last_end, span, settings.distortion_limit)
        derivation += [
            c for c in choices if c[1] == span and " ".join(c[0].target) == step["target"]
        ]
        uncovered, last_end = uncovered - set(range(*span)), span[1]
    assert not uncovered
    assert len(derivation) == len(steps)
    return features(toy, derivation)
