"""Rule extraction and scoring by brute force, from the definitions in docs/internals/rules.md.

A sentence pair is (source ids, target ids, set of (source position, target position)).
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product

NONTERMINAL = -1


@dataclass
class Tally:
    count: float = 0.0
    source_weight: float = 0.0
    target_weight: float = 0.0
    sightings: dict = field(default_factory=dict)  # place to orientations
    alignments: Counter = field(default_factory=Counter)  # links to their count


def spans(length):
    return [range(start, end) for start, end in combinations(range(length + 1), 2)]


def phrase_pairs(source, target, links):
    for f, e in product(spans(len(source)), spans(len(target))):
        touching = [(j in f, i in e) for j, i in links if j in f or i in e]
        if touching and all(both == (True, True) for both in touching):
            yield f, e


def words_of(span, holes):
    return [position for position in span if not any(position in hole for hole in holes)]


def is_allowed(f, e, gaps, links, settings):
    """Whether the pair (f, e) with these smaller pairs, sorted by source, as gaps is a rule."""
    longest = max(len(f), len(e))
    if not gaps and settings.grammar != "hierarchical":
        return longest <= settings.max_phrase_length
    source_words = words_of(f, [gap for gap, _ in gaps])
    target_words = words_of(e, [gap for _, gap in gaps])
    return (
        settings.grammar != "phrase"
        and longest <= settings.max_span
        and len(source_words) + len(gaps) <= settings.max_source_symbols
        and all(left.stop < right.start for (left, _), (right, _) in pairwise(gaps))
        and len(target_words) + sum(len(gap) for _, gap in gaps) == len(e)
        and any(j in source_words for j, _ in links)
        and (settings.grammar == "hierarchical" or target_words == list(e[: len(target_words)]))
    )


def can_be_gap(f, e, links, settings):
    tight = {f[0], f[-1]} <= {j for j, _ in links} and {e[0], e[-1]} <= {i for _, i in links}
    return len(f) >= settings.min_gap_words and (tight or not settings.tight_gaps)


def cuts(f, e, pairs, links, settings):
    inner = [
        (g, h)
        for g, h in pairs
        if set(g) <= set(f) and set(h) <= set(e) and can_be_gap(g, h, links, settings)
    ]
    # Sets of gaps that overlap on the source side are left out only to save time.
    found, level = [()], [()]
    for _ in range(settings.max_gaps):
        level = [
            (*gaps, gap)
            for gaps in level
            for gap in inner
            if not gaps or gaps[-1][0].stop <= gap[0].start
        ]
        found += level
    return [gaps for gaps in found if is_allowed(f, e, gaps, links, settings)]


def spell(sentence, span, holes, symbols):
    placed = {position: sentence[position] for position in words_of(span, holes)}
    placed |= {hole.start: symbol for hole, symbol in zip(holes, symbols, strict=False)}
    return tuple(placed[position] for position in sorted(placed))


def inner_links(links, source_words, target_words):
    """The links between the words at these positions, counted among those words."""
    inner = ((j, i) for j, i in links if j in source_words)
    return frozenset((source_words.index(j), target_words.index(i)) for j, i in inner)


def word_counts(corpus):
    counts = Counter()
    for source, target, links in corpus:
        counts.update((source[j], target[i]) for j, i in links)
        counts.update((f, None) for j, f in enumerate(source) if j not in {j for j, _ in links})
        counts.update((None, e) for i, e in enumerate(target) if i not in {i for _, i in links})
    return counts


def conditional(counts):
    """p(first | second) for each pair of words."""
    totals = Counter()
    for (_, given), count in counts.items():
        totals[given] += count
    return {pair: count / totals[pair[1]] for pair, count in counts.items()}


def lexical_weight(sentence, other, positions, links, probabilities):
    weight = 1.0
    for position in positions:
        given = [other[there] for here, there in links if here == position] or [None]
        weight *= sum(probabilities[sentence[position], word] for word in given) / len(given)
    return weight


def orientations(source, target, links, source_words, target_words):
    points = links | {(-1, -1), (len(source), len(target))}
    left, right = source_words[0] - 1, source_words[-1] + 1
    above, below = target_words[0] - 1, target_words[-1] + 1
    names = {(True, False): 0, (False, True): 1}
    return (
        names.get(((left, above) in points, (right, above) in points), 2),
        names.get(((right, below) in points, (left, below) in points), 2),
    )


def block_orientations(source, target, links, source_words, target_words):
    """A phrase pair may have unlinked words at its edges, so none lie between it and the rule."""
    blocks = [*phrase_pairs(source, target, links)]
    blocks += [(range(-1, 0), range(-1, 0))]
    blocks += [(range(len(source), len(source) + 1), range(len(target), len(target) + 1))]
    above = [f for f, e in blocks if e.stop == target_words[0]]
    below = [f for f, e in blocks if e.start == target_words[-1] + 1]

    def side(neighbours, if_left, if_right):
        if any(f.stop == source_words[0] for f in neighbours):
            return if_left
        return if_right if any(f.start == source_words[-1] + 1 for f in neighbours) else 2

    return side(above, 0, 1), side(below, 1, 0)


def tally_rules(corpus, settings):
    counts = word_counts(corpus)
    inverse = conditional(counts)
    direct = conditional({(e, f): count for (f, e), count in counts.items()})
    rules = defaultdict(Tally)
    for number, (source, target, links) in enumerate(corpus):
        pairs = list(phrase_pairs(source, target, links))
        turned = {(i, j) for j, i in links}
        for f, e in pairs:
            found = cuts(f, e, pairs, links, settings)
            sharing = [gaps for gaps in found if gaps or settings.grammar == "hierarchical"]
            for gaps in found:
                f_holes, e_holes = [gap for gap, _ in gaps], [gap for _, gap in gaps]
                sides = (
                    spell(source, f, f_holes, [NONTERMINAL] * 3),
                    spell(target, e, e_holes, [NONTERMINAL, NONTERMINAL - 1, NONTERMINAL - 2]),
                )
                rule, js, eyes = rules[sides], words_of(f, f_holes), words_of(e, e_holes)
                shared = settings.fractional_counts and gaps in sharing
                count = 1 / len(sharing) if shared else 1
                rule.count += count
                rule.alignments[inner_links(links, js, eyes)] += count
                weight = lexical_weight(source, target, js, links, inverse)
                rule.source_weight = max(rule.source_weight, weight)
                weight = lexical_weight(target, source, eyes, turned, direct)
                rule.target_weight = max(rule.target_weight, weight)
                orient = block_orientations if settings.block_orientation else orientations
                turns = orient(source, target, links, js, eyes)
                rule.sightings[number, (eyes[0], turns) if gaps else (f, e)] = turns
    return dict(rules)


def good_turing(count, tally):
    if count > 8:
        return count
    ratios = [
        (c + 1) * (tally[c + 1] + 0.1) / (c * (tally[c] + 0.1))
        for c in range(1, math.ceil(count) + 1)
    ]
    return count * min(1, max(0.01, *ratios))


def kneser_ney(count, tally, partners):
    discounts = [0.5, 1.0, 1.5]
    if all(tally[c] for c in (1, 2, 3, 4)):
        y = tally[1] / (tally[1] + 2 * tally[2])
        estimates = [min(c - (c + 1) * y * tally[c + 1] / tally[c], c - 0.1) for c in (1, 2, 3)]
        discounts = estimates if min(estimates) > 0 else discounts
    discount = discounts[0] * count if count < 1 else discounts[min(int(count), 3) - 1]
    return count - discount + discount * partners / tally.total()


def is_frequent_enough(source, rule, settings):
    if NONTERMINAL in source:
        return len(rule.sightings) >= settings.min_gap_rule_sightings
    limit = settings.max_singleton_length or math.inf
    return len(rule.sightings) > 1 or len(source) <= limit


def score_rules(corpus, settings):
    """Each rule's (source, target), with its 4 or 10 log scores. max_targets is not applied."""
    rules = tally_rules(corpus, settings)
    totals, partners, tallies = Counter(), Counter(), defaultdict(Counter)

    def kind(source):
        return settings.grammar == "normalized" and NONTERMINAL in source

    def sides(source, target):
        return ("f", source), ("e", tuple(max(symbol, NONTERMINAL) for symbol in target))

    for (source, target), rule in rules.items():
        rule.count = round(rule.count, 9)
        tallies[kind(source)][math.ceil(rule.count)] += 1
        for side in sides(source, target):
            totals[side] += rule.count
            partners[side] += 1
    table = {}
    for (source, target), rule in rules.items():
        count, tally = rule.count, tallies[kind(source)]
        f, e = sides(source, target)
        if settings.smoothing == "good-turing":
            count = good_turing(count, tally)
        if settings.smoothing == "kneser-ney":
            count = kneser_ney(count, tally, partners[f] * partners[e])
        scores = [min(count / totals[e], 1), rule.source_weight]
        scores += [min(count / totals[f], 1), rule.target_weight]
        added, seen = settings.reordering_smoothing, list(rule.sightings.values())
        for direction, turn in product(range(2), range(3)) if settings.reordering else ():
            times = sum(turns[direction] == turn for turns in seen)
            scores.append((times + added) / (len(seen) + 3 * added))
        if is_frequent_enough(source, rule, settings):
            table[source, target] = [math.log(score) for score in scores]
    return table
