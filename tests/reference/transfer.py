"""Example-based transfer (Imamura et al. 2004) in plain Python, by listing every candidate."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

from tests.reference.scoring import best_distinct, lm_score, terminals
from tests.toy_transfer import WORD, TransferRule

FLOOR = 1e-7
JUNCTION_GAIN = 1.5
LEVELS = 3  # the toys' two levels of categories, and the word


@dataclass(frozen=True)
class Use:
    rule: TransferRule
    children: tuple  # (start, end, label)
    distance: float
    merit: float
    head: str
    is_copy: bool


def word_distance(toy, word, other):
    """§2.3: how far up the most specific common abstraction lies."""
    if word == other:
        return 0
    paths = itertools.product(toy.thesaurus.get(word, ()), toy.thesaurus.get(other, ()))
    shared = [next((n for n in range(2) if a[n] != b[n]), 2) for a, b in paths]
    return LEVELS - max(shared, default=0)


def lexicon_score(toy, sources, targets, copied=()):
    """Equation 2."""
    totals = [
        sum(toy.lexicon.get((f, e), 0) for e in [None, *targets]) + (place in copied)
        for place, f in enumerate(sources)
    ]
    return sum(math.log(max(total, FLOOR)) for total in totals)


def own_score(toy, weights, rule, is_copy):
    """Of all features but the LM and the distance."""
    lexicon = lexicon_score(toy, terminals(rule.source), terminals(rule.target))
    values = {
        "translation": [0] * 6 if is_copy else [lexicon, 0, *rule.scores],
        "word_penalty": [-len(terminals(rule.target))],
        "phrase_penalty": [1],
        "unknown_word": [-100 * is_copy],
    }
    pairs = (zip(weights[k], v, strict=True) for k, v in values.items() if k in weights)
    return sum(weight * value for weight, value in itertools.chain(*pairs))


def fillings(source, sentence, start, end):
    """The spans of the variables, for each way in which a source side matches."""
    if not source:
        yield from [()] * (start == end)
    elif isinstance(source[0], str):
        if start < end and sentence[start] == source[0]:
            yield from fillings(source[1:], sentence, start + 1, end)
    else:
        for split in range(start + 1, end + 1):
            for rest in fillings(source[1:], sentence, split, end):
                yield ((start, split), *rest)


def parse(toy, sentence, weights, by_distance, commonest_only):
    """A function from a span to its nodes: for each label, the uses of rules, best first."""

    def use_of(rule, children, best, is_copy=False):
        heads = [use.head for use in best]
        steps = min(
            (sum(map(word_distance, [toy] * 2, heads, example)) for example in rule.examples),
            default=0,
        )
        steps = 2 * steps // max(len(heads), 1)
        distance, merit = steps / (2 * LEVELS), sum(use.merit for use in best)
        if by_distance:
            merit -= steps + 1000 * is_copy
        else:
            runs = itertools.groupby(rule.target, lambda item: isinstance(item, str))
            gain = JUNCTION_GAIN * (not is_copy)
            alone = sum(lm_score(toy.ngrams, [*run], False) + gain for words, run in runs if words)
            merit += own_score(toy, weights, rule, is_copy) + weights["lm"][0] * alone
            merit -= weights["distance"][0] * distance
        head = rule.head if isinstance(rule.head, str) else heads[rule.head]
        return Use(rule, children, distance, merit, head, is_copy)

    @cache
    def nodes(start, end):
        found = {}
        if end == start + 1 and not any(rule.source == (sentence[start],) for rule in toy.rules):
            copy = TransferRule(WORD, (sentence[start],), (sentence[start],), head="")
            found[WORD] = [use_of(copy, (), [], is_copy=True)]
        for rule in sorted(toy.rules, key=lambda rule: rule.source == (0,)):
            for spans in fillings(rule.source, sentence, start, end):
                cells = [found if span == (start, end) else nodes(*span) for span in spans]
                if all(map(dict.__contains__, cells, rule.labels)) and (
                    rule.is_commonest or not commonest_only
                ):
                    best = [cell[label][0] for cell, label in zip(cells, rule.labels, strict=True)]
                    children = tuple((*s, x) for s, x in zip(spans, rule.labels, strict=True))
                    found.setdefault(rule.label, []).append(use_of(rule, children, best))
                    found[rule.label].sort(key=lambda use: (use.merit, use.head), reverse=True)
        return found

    return nodes


def coverings(nodes, start, length):
    if start == length:
        yield ()
    for end in range(start + 1, length + 1):
        for label, rest in itertools.product(nodes(start, end), coverings(nodes, end, length)):
            yield ((start, end, label), *rest)


def candidates(toy, sentence, scoring="log-linear", generation="bottom-up"):
    """The text and the score of every derivation that the transfer leaves."""
    by_distance = scoring == "paper" or generation in ("baseline", "lm-only")
    weights = toy.weights
    if by_distance:
        lexicon = float(generation in ("bottom-up", "all-search"))
        lm = float(generation != "baseline")
        weights = {"translation": (lexicon, *[0] * 5), "lm": (lm,), "distance": (0,)}
    nodes = parse(toy, sentence, weights, by_distance, generation == "baseline")

    def joined(parts, target):
        """The words (a copy is its position), the score without the LM, and the lexicon score."""
        words = [
            w for item in target for w in ([item] if isinstance(item, str) else parts[item][0])
        ]
        return tuple(words), sum(part[1] for part in parts), sum(part[2] for part in parts)

    @cache
    def generate(node):
        uses, found = nodes(*node[:2])[node[2]], set()
        for use in uses:
            if use.is_copy:
                found.add(((node[0],), own_score(toy, weights, use.rule, True), 0))
            elif not by_distance or use.merit == uses[0].merit:
                own = own_score(toy, weights, use.rule, False)
                own -= weights["distance"][0] * use.distance
                local = lexicon_score(toy, terminals(use.rule.source), terminals(use.rule.target))
                for parts in itertools.product(*map(generate, use.children)):
                    words, score, lexicon = joined(parts, use.rule.target)
                    found.add((words, score + own, lexicon + local))
        return found

    def rank(covering):
        merit = sum(nodes(start, end)[label][0].merit for start, end, label in covering)
        return -len(covering), merit * by_distance

    all_coverings = list(coverings(nodes, 0, len(sentence)))
    best = max(map(rank, all_coverings))
    for covering in (each for each in all_coverings if rank(each) == best):
        for parts in itertools.product(*map(generate, covering)):
            words, score, lexicon = joined(parts, range(len(parts)))
            text = [sentence[word] if isinstance(word, int) else word for word in words]
            if generation == "all-search":
                whole = lexicon_score(toy, sentence, terminals(words), words)
                score += weights["translation"][0] * (whole - lexicon)
            yield " ".join(text), score + weights["lm"][0] * lm_score(toy.ngrams, text, True)


def n_best(toy, sentence, **settings):
    return best_distinct(candidates(toy, sentence, **settings))
