"""GREM's gapped pairs, by trying every two phrases against Definition 2 of He and Zong (2008)."""

from collections import Counter, defaultdict
from itertools import combinations

from tests.reference.extract import inner_links

X = -1


def phrases(length, span):
    """Each phrase as (its positions, those of its gap, those at the ends of its parts)."""
    for start, end in combinations(range(length + 1), 2):
        if end - start <= span:
            yield [*range(start, end)], [], {start, end - 1}
            for left, right in combinations(range(start + 1, end), 2):
                words = [*range(start, left), *range(right, end)]
                yield words, [*range(left, right)], {start, left - 1, right, end - 1}


def spelt(sentence, words, gap, partners):
    """A side with its gap, or with a gap at the end where the other side's gap has its links."""
    side = [sentence[position] for position in words]
    if gap:
        side.insert(sum(position < gap[0] for position in words), X)
        return tuple(side)
    if partners and max(partners) < words[0]:
        return (X, *side)
    return (*side, X) if partners and min(partners) > words[-1] else None


def count_alignments(pairs, settings):
    """For each gapped pair, the count of each way in which its words are linked."""
    counts = defaultdict(Counter)
    for source, target, links in pairs:
        linked_f, linked_e = {j for j, _ in links}, {i for _, i in links}
        by_extent = defaultdict(list)
        for f, f_gap, f_ends in phrases(len(source), settings.max_span):
            own = {(j, i) for j, i in links if j in f}
            for e, e_gap, e_ends in phrases(len(target), settings.max_span):
                if not own or own != {(j, i) for j, i in links if i in e} or not f_gap + e_gap:
                    continue
                if len(f) >= settings.max_source_symbols or len(e) > settings.max_phrase_length:
                    continue
                # A direction starts from any phrase, and finds the least one on the other side.
                forward = e_ends <= linked_e and (not e_gap or linked_e & {*e_gap})
                backward = f_ends <= linked_f and (not f_gap or linked_f & {*f_gap})
                if (e_gap and not forward) or (f_gap and not backward):
                    continue
                sides = (
                    spelt(source, f, f_gap, [j for j, i in links if i in e_gap]),
                    spelt(target, e, e_gap, [i for j, i in links if j in f_gap]),
                )
                if None not in sides:
                    by_extent[f[0], f[-1]].append((sides, inner_links(links, f, e)))
        for found in by_extent.values():
            for sides, inner in found:
                counts[sides][inner] += 1 / len(found) if settings.fractional_counts else 1
    return counts
