"""The reordering constraints (Yamamoto et al. 2008) and the subtree model (Hashimoto et al. 2009).

A tree is a word's position, or a tuple of trees.
"""

import math
from functools import cache
from itertools import chain, combinations, permutations, product

from tests.reference import phrase, scoring


def leaves(tree):
    return [tree] if isinstance(tree, int) else [word for child in tree for word in leaves(child)]


def nodes(tree):
    return [] if isinstance(tree, int) else [tree, *chain.from_iterable(map(nodes, tree))]


@cache
def is_itg(order):
    """Whether rotating the nodes of some binary tree gives this order (section 2.3)."""
    for cut in range(1, len(order)):
        left, right = order[:cut], order[cut:]
        if max(left) < min(right) or min(left) > max(right):
            return is_itg(left) and is_itg(right)
    return len(order) == 1


def tree_orders(tree):
    """Every order of the words, with each node's children permuted under ITG (section 2.5)."""
    if isinstance(tree, int):
        return [(tree,)]
    return [
        tuple(chain.from_iterable(parts))
        for order in filter(is_itg, permutations(range(len(tree))))
        for parts in product(*(tree_orders(tree[child]) for child in order))
    ]


def phrase_orders(tree, spans):
    """The orders of the phrases that some order of the words gives without tearing one."""
    found = set()
    for order in tree_orders(tree):
        places = {span: [order.index(word) for word in range(*span)] for span in spans}
        if all(max(own) - min(own) == len(own) - 1 for own in places.values()):
            found.add(tuple(sorted(spans, key=places.get)))
    return found


def inner_orders(tree, spans):
    """For each phrase, the orders of its words in which a subtree once begun is finished first."""
    subtrees = [set(leaves(node)) for node in nodes(tree)]

    def is_legal(covered, words):
        for word in words:
            if any(word not in own and own & covered and own - covered for own in subtrees):
                return False
            covered = covered | {word}
        return True

    covered, found = set(), []
    for span in spans:
        found.append([words for words in permutations(range(*span)) if is_legal(covered, words)])
        covered |= set(range(*span))
    return found


def is_allowed(tree, spans, constraint):
    if constraint == "monotone":
        return list(spans) == sorted(spans)
    if constraint == "none":
        return True
    return is_itg(spans) and (constraint == "itg" or tree is None or all(inner_orders(tree, spans)))


def type_of(node):
    return "+".join(["N", *("W" if isinstance(child, int) else "N" for child in node)])


def subtree_score(counts, tree, spans):
    """Each node takes the likelier of the orders that the phrases leave possible."""
    inner, total = inner_orders(tree, spans), 0
    for node in nodes(tree):
        child_of = {word: number for number, child in enumerate(node) for word in leaves(child)}

        def children(words, child_of=child_of):
            return [child_of[word] for word in words if word in child_of]

        between = [own for span in spans if (own := children(range(*span)))]
        is_swapped = any(max(first) > min(second) for first, second in combinations(between, 2))
        within = [{children(o) == sorted(children(o)) for o in orders} for orders in inner]
        monotone, swap = counts.get(type_of(node), counts["other"])
        possible = [monotone] if not is_swapped and all(True in own for own in within) else []
        possible += [swap] if is_swapped or any(False in own for own in within) else []
        total += math.log(max(possible) / (monotone + swap))
    return total


def _subtree_feature(toy, sentence, settings, spans):
    is_scored = toy.subtree_counts and settings.constraint == "ist" and sentence.tree is not None
    return {
        "subtree": [subtree_score(toy.subtree_counts, sentence.tree, spans) if is_scored else 0]
    }


def translations(toy, sentence, settings):
    """Every distinct translation with its best score, best first."""
    choices = phrase.options(toy, sentence, settings.table_limit)
    allowed = cache(lambda spans: is_allowed(sentence.tree, spans, settings.constraint))
    feature = cache(lambda spans: _subtree_feature(toy, sentence, settings, spans))
    uncovered, scored = set(range(len(sentence))), []
    for derivation in phrase.derivations(choices, uncovered, 0, settings.distortion_limit):
        rules, spans = zip(*derivation, strict=True)
        if allowed(spans):
            score = scoring.total(toy, phrase.features(toy, derivation) | feature(spans))
            scored.append((" ".join(word for rule in rules for word in rule.target), score))
    return scoring.best_distinct(scored)


def rescore(toy, sentence, settings, steps):
    """The features of a derivation that the product reported, once it is found to be legal."""
    spans = tuple(tuple(step["span"]) for step in steps)
    assert is_allowed(sentence.tree, spans, settings.constraint)
    features = phrase.rescore(toy, list(sentence), settings, steps)
    return features | _subtree_feature(toy, sentence, settings, spans)
