"""The chunk model of Watanabe et al. (2003), section 3.1, and its decoder, by enumeration.

A model is a function from a factor, such as ("head", word, size), to its probability.
"""

import math
from collections import Counter
from itertools import product
from typing import NamedTuple

from tests.reference import scoring

TABLES = "head chunk fertility deletion insertion lexicon reorder chunk_reorder".split()  # noqa: SIM905


class ChunkPair(NamedTuple):
    target: tuple
    head: int
    source: tuple
    anchor: int
    links: tuple  # for each source word, a place in the target chunk or None
    start: int  # of the source chunk


def own_factors(pair, model):
    """The factors that need no other chunk, but for the 1/fertility that chooses the anchor."""
    head, classes = pair.target[pair.head], model.target_classes
    yield "head", head, len(pair.target)
    yield "fertility", head, pair.links.count(pair.head)
    yield "insertion", classes[head], pair.links.count(None)
    for i, word in enumerate(pair.target):
        if i != pair.head:
            yield "head", word, 0
            yield "chunk", classes[word], pair.head - i, classes[head]
            yield "deletion", classes[word], classes[head], int(i not in pair.links)
    for k, (word, i) in enumerate(zip(pair.source, pair.links, strict=True)):
        given = None if i is None else pair.target[i]
        yield "lexicon", given, word
        yield "reorder", classes.get(given, 0), model.source_classes[word], k - pair.anchor


def factors(derivation, model):
    """A copied word has links of None, and only its jump as a factor."""
    last_class, last = 0, range(-1, 0)
    for pair in derivation:
        span = range(pair.start, pair.start + len(pair.source))
        jump = span[0] - last[-1] if span[0] > last[-1] else span[-1] - last[0]
        yield (
            "chunk_reorder",
            last_class,
            model.source_classes.get(pair.source[pair.anchor], 0),
            jump,
        )
        last_class, last = model.target_classes[pair.target[pair.head]] if pair.links else 0, span
        if pair.links:
            yield from own_factors(pair, model)


def worth(model, factor):
    return model(factor) / (factor[2] if factor[0] == "fertility" else 1)


def probability(model, derivation):
    return math.prod(worth(model, factor) for factor in factors(derivation, model))


def alignments(target, head, source, anchor, start):
    for links in product([None, *range(len(target))], repeat=len(source)):
        others = [i for i in links if i not in (None, head)]
        if links[anchor] == head and len(others) == len(set(others)):
            yield ChunkPair(tuple(target), head, tuple(source), anchor, links, start)


def free_spans(free, limit):
    spans = (range(j, j + width) for j in sorted(free) for width in range(1, limit + 1))
    return [span for span in spans if free.issuperset(span)]


def derivations(source, target, limit, free=None):
    free = frozenset(range(len(source))) if free is None else free
    if not target and not free:
        yield ()
    for size, span in product(range(1, min(limit, len(target)) + 1), free_spans(free, limit)):
        rests = list(derivations(source, target[size:], limit, free.difference(span)))
        words = source[span.start : span.stop]
        for head, anchor in product(range(size), range(len(span))):
            for pair in alignments(target[:size], head, words, anchor, span.start):
                yield from ((pair, *rest) for rest in rests)


def expectation(model, source, target):
    """The probability of the source given the target, and each factor's expected count."""
    scored = [(d, probability(model, d)) for d in derivations(source, target, model.limit)]
    total, counts = sum(share for _, share in scored), Counter()
    for derivation, share in scored:
        for factor in factors(derivation, model):
            counts[factor] += share / total
    return total, counts


def features_of(toy, derivation, settings):
    features = {name: [0.0] for name in TABLES}
    for factor in factors(derivation, toy.tables):
        features[factor[0]][0] += math.log(worth(toy.tables, factor))
    words = [word for pair in derivation for word in pair.target]
    examples = toy.examples if settings.get("use_examples", True) else {}
    return features | {
        "example": [sum(examples.get((p.source, p.target), 0) for p in derivation if p.links)],
        "lm": [scoring.lm_score(toy.ngrams, words, True)],
        "word_penalty": [-len(words)],
        "phrase_penalty": [len(derivation)],
        "unknown_word": [-100 * sum(not pair.links for pair in derivation)],
    }


def output_chunks(toy, source, anchor, settings):
    """Every target chunk, with its head, that the first stage can reach."""
    translations = [e for k, f in enumerate(source) if k != anchor for e in toy.inverted[f]]
    level = {((word,), 0) for word in toy.inverted[source[anchor]]}
    found = set(level)
    for _ in range(toy.tables.limit - 1):
        level = {
            ((*words, new), head) if side else ((new, *words), head + 1)
            for (words, head), side in product(level, (0, 1))
            for new in [*translations, *toy.inserted[words[-side], side]]
        }
        found |= level
    if settings.get("use_examples", True):
        found |= {(e, head) for f, e in toy.examples if f == source for head in range(len(e))}
    return sorted(found)


def options(toy, sentence, span, settings):
    source, found = tuple(sentence[span.start : span.stop]), []

    def own_score(pair):
        own = own_factors(pair, toy.tables)
        return sum(toy.weights[f[0]][0] * math.log(worth(toy.tables, f)) for f in own)

    for anchor in range(len(source) * all(word in toy.inverted for word in source)):
        for target, head in output_chunks(toy, source, anchor, settings):
            found.append(max(alignments(target, head, source, anchor, span.start), key=own_score))
    return found or [ChunkPair(source, 0, source, 0, None, span.start)] * (len(source) == 1)


def is_within_limit(span, last_end, free, settings):
    limit, first_gap = settings.get("distortion_limit", 16), min(free)
    is_near = span.start <= last_end + limit and span.stop <= first_gap + limit
    return limit < 0 or span.start == first_gap or is_near


def decode(toy, sentence, settings):
    """Every translation with its best score, best first."""
    everything = frozenset(range(len(sentence)))
    spans = free_spans(everything, toy.tables.limit)
    choices = {span: options(toy, sentence, span, settings) for span in spans}

    def finish(free, last_end):
        if not free:
            yield ()
        for span in free_spans(free, toy.tables.limit):
            if is_within_limit(span, last_end, free, settings):
                rests = finish(free.difference(span), span.stop)
                yield from ((pair, *rest) for rest, pair in product(rests, choices[span]))

    return scoring.best_distinct(
        (
            " ".join(word for pair in derivation for word in pair.target),
            scoring.total(toy, features_of(toy, derivation, settings)),
        )
        for derivation in finish(everything, 0)
    )


def rescore(toy, sentence, settings, steps):
    assert sorted(j for step in steps for j in range(*step["span"])) == [*range(len(sentence))]
    derivation = []
    for step in steps:
        (start, end), (anchor, head) = step["span"], step.get("heads", (0, 0))
        target, source = tuple(step["target"].split()), tuple(sentence[start:end])
        links = tuple(step["links"]) if "links" in step else None
        derivation.append(ChunkPair(target, head, source, anchor, links, start))
        assert not links or derivation[-1] in alignments(target, head, source, anchor, start)
    return features_of(toy, derivation, settings)
