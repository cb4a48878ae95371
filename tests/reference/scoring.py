"""The features that every system shares, computed from a toy model's plain Python parts."""

import math

from tests.toy_models import Rule


def word_score(ngrams, history, word):
    """The natural log probability of a word, by the ARPA back-off formula."""
    if (*history, word) in ngrams:
        return ngrams[(*history, word)][0] * math.log(10)
    backoff = ngrams.get(history, (0, 0))[1] * math.log(10)
    return backoff + word_score(ngrams, history[1:], word)


def lm_score(ngrams, words, is_sentence):
    words = [word if (word,) in ngrams else "<unk>" for word in words]
    words = ["<s>", *words, "</s>"] if is_sentence else words
    positions = range(is_sentence, len(words))
    return sum(word_score(ngrams, tuple(words[max(i - 6, 0) : i]), words[i]) for i in positions)


def further_lm_features(lms, words, is_sentence=True):
    return {name: [lm_score(lm.ngrams, lm.symbols(words), is_sentence)] for name, lm in lms.items()}


def placed_features(toy, placed_rules):
    """Those that read a derivation's rules, each with the positions of its source words."""
    return {name: own.values(placed_rules) for name, own in toy.placed_features.items()}


def terminals(side):
    return [item for item in side if isinstance(item, str)]


def copy_rule(word):
    return Rule((word,), (word,), (), ())


def shared_features(toy, rules, is_sentence=True):
    words = [word for rule in rules for word in terminals(rule.target)]
    columns = range(len(toy.rules[0].scores))
    return {
        "translation": [sum(rule.scores[i] for rule in rules if rule.scores) for i in columns],
        "lm": [lm_score(toy.ngrams, words, is_sentence)],
        "word_penalty": [-len(words)],
        "phrase_penalty": [len(rules)],
        "unknown_word": [-100 * sum(not rule.scores for rule in rules)],
    } | further_lm_features(toy.further_lms, words, is_sentence)


def jump_features(rules, spans):
    """Distortion and lexicalized reordering of rules whose terminals lie at `spans`."""
    distortion, reordering = 0, [0.0] * 6
    for i, (rule, (start, end)) in enumerate(zip(rules, spans, strict=True)):
        last_start, last_end = spans[i - 1] if i else (None, 0)
        distortion -= abs(start - last_end)
        orientation = 0 if start == last_end else 1 if end == last_start else 2
        if rule.reordering:
            reordering[orientation] += rule.reordering[orientation]
        if i and rules[i - 1].reordering:
            reordering[3 + orientation] += rules[i - 1].reordering[3 + orientation]
    return {"distortion": [distortion], "reordering": reordering}


def total(toy, features):
    return sum(
        weight * value
        for name in features.keys() & toy.weights.keys()
        for weight, value in zip(toy.weights[name], features[name], strict=True)
    )


def rules_for(toy, source, table_limit):
    rules = [rule for rule in toy.rules if rule.source == source]
    rules.sort(key=lambda rule: -total(toy, shared_features(toy, [rule], is_sentence=False)))
    return rules[: table_limit or None]


def best_distinct(scored_strings):
    """Each string with its best score, best first."""
    best = {}
    for text, score in scored_strings:
        best[text] = max(score, best.get(text, -math.inf))
    return sorted(best.items(), key=lambda item: -item[1])
