"""Hiero, MaxEnt BTG and GREM by enumeration: every string of every span, and the LM at the end."""

import itertools
import math
from functools import cache

from tests.reference import scoring
from tests.reference.order import NO_ORDER
from tests.toy_models import TEMPLATES


def sites(source, sentence, start, end):
    """Each way that a source side covers the span, as the spans of its gaps."""
    if not source or start == end:
        return [()] if not source and start == end else []
    if isinstance(source[0], str):
        return sites(source[1:], sentence, start + 1, end) if source[0] == sentence[start] else []
    return [
        ((start, split), *rest)
        for split in range(start + 1, end + 1)
        for rest in sites(source[1:], sentence, split, end)
    ]


def rules_at(toy, sentence, start, end, settings):
    found = []
    for source in dict.fromkeys(rule.source for rule in toy.rules):
        for gaps in sites(source, sentence, start, end):
            if not gaps or (toy.system != "mebtg" and end - start <= settings.max_span):
                rules = scoring.rules_for(toy, source, settings.table_limit)
                found += [(rule, gaps) for rule in rules]
    if not found and end - start == 1:
        return [(scoring.copy_rule(sentence[start]), ())]
    return found


def own_words(rule):
    """(word, as the classifier sees it): it knows no copy."""
    return [(word, word if rule.scores else None) for word in rule.target]


def filled(rule, parts):
    pieces = [
        parts[item] if isinstance(item, int) else [(item, seen)] for item, seen in own_words(rule)
    ]
    return tuple(itertools.chain(*pieces))


def order_score(toy, sources, targets, is_inverted):
    """The log probability of a merge's order, given its two blocks in source order."""
    words = []
    for source, target in zip(sources, targets, strict=True):
        words += [source[0], source[-1], *([target[0][1], target[-1][1]] if target else [None] * 2)]
    logit = toy.merge_bias
    logit += sum(toy.merge_weights.get((a, words[a], b, words[b]), 0) for a, b in TEMPLATES)
    return -math.log(1 + math.exp(-logit if is_inverted else logit))


def rule_score(toy, rule):
    return scoring.total(toy, scoring.shared_features(toy, [rule]) | {"lm": [0]})


def glue_features(parts, settings):
    return {
        "word_penalty": [-2],
        "phrase_penalty": [parts + 2],
        "glue": [parts * settings.glue_score],
    }


def decode(toy, sentence, settings, order=NO_ORDER):
    """Every translation with its best score, best first."""

    @cache
    def phrases(start, end):
        found = []
        for rule, gaps in rules_at(toy, sentence, start, end, settings):
            numbers = [item for item in rule.target if isinstance(item, int)]
            if not order.allows_in_chart((start, end), gaps, numbers == sorted(numbers), False):
                continue
            own = rule_score(toy, rule)
            for parts in itertools.product(*(phrases(*gap) for gap in gaps)):
                words = filled(rule, [words for words, _ in parts])
                found.append((words, own + sum(score for _, score in parts)))
        for split in range(start + 1, end) if toy.system != "hiero" else ():
            sources = sentence[start:split], sentence[split:end]
            for (a, one), (b, other) in itertools.product(
                phrases(start, split), phrases(split, end)
            ):
                for is_inverted, words in enumerate([a + b, b + a]):
                    halves = (start, split), (split, end)
                    if order.allows_in_chart((start, end), halves, not is_inverted, True):
                        merge = {"merge_order": [order_score(toy, sources, (a, b), is_inverted)]}
                        found.append((words, one + other + scoring.total(toy, merge)))
        return scoring.best_distinct(found)

    @cache
    def prefixes(end):
        marks = scoring.total(toy, glue_features(0, settings))
        glue = scoring.total(toy, glue_features(1, settings)) - marks
        if end == 0:
            return [((), marks)]
        return scoring.best_distinct(
            (a + b, one + other + glue)
            for split in range(max(end - settings.max_span, 0), end)
            for (a, one), (b, other) in itertools.product(prefixes(split), phrases(split, end))
        )

    def finished(words, score):
        words = [word for word, _ in words]
        lm = scoring.total(toy, {"lm": [scoring.lm_score(toy.ngrams, words, True)]})
        return " ".join(words), score + lm

    wholes = prefixes(len(sentence)) if toy.system == "hiero" else phrases(0, len(sentence))
    return scoring.best_distinct(itertools.starmap(finished, wholes))


def rescore(toy, sentence, settings, steps):
    """The features of a derivation, which must be one that the grammar allows."""
    pending, rules, joins = list(reversed(steps)), [], []

    def walk(span, may_glue):
        step = pending.pop()
        assert step["span"] == span
        gaps, is_join = (
            step["gaps"],
            step["gaps"] and len(step["source"].split()) == len(step["gaps"]),
        )
        parts = {
            tuple(gap): walk(gap, is_join and len(gaps) == 2 and not place)
            for place, gap in enumerate(gaps)
        }
        ordered = [parts[gap] for gap in sorted(parts)]
        if toy.system == "hiero":
            assert bool(is_join) == bool(may_glue)
            assert is_join or span[1] - span[0] <= settings.max_span
        if is_join and toy.system == "hiero":
            assert gaps == sorted(gaps)
            joins.append(1)
        elif is_join:
            sources = [sentence[start:end] for start, end in sorted(gaps)]
            joins.append(order_score(toy, sources, ordered, gaps != sorted(gaps)))
        if is_join:
            return tuple(itertools.chain(*parts.values()))
        places = {f"X{place + 1}": sorted(gaps).index(gap) for place, gap in enumerate(gaps)}
        target = tuple(places.get(word, word) for word in step["target"].split())
        (rule,) = [
            rule
            for rule, site in rules_at(toy, sentence, *span, settings)
            if rule.target == target and list(site) == sorted(parts)
        ]
        rules.append(rule)
        return filled(rule, ordered)

    words = [word for word, _ in walk([0, len(sentence)], True)]
    assert not pending
    features = scoring.shared_features(toy, rules) | {"merge_order": [sum(joins)]}
    features["lm"] = [scoring.lm_score(toy.ngrams, words, True)]
    if toy.system == "hiero":
        for name, (value,) in glue_features(len(joins), settings).items():
            features[name] = [features.get(name, [0])[0] + value]
    return features
