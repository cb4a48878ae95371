"""ARPA back-off scoring in plain Python, over a dictionary.

A model maps an n-gram, as a tuple of words, to its log10 probability and back-off weight.
"""

import math
from itertools import product

LN_10 = math.log(10)


def parse_arpa(text):
    """The model in a well-formed file, whose fields are separated by tabs."""
    model = {("<unk>",): (-100.0, 0.0)}
    for line in text.split("\n"):
        if "\t" in line:
            probability, words, *backoff = line.split("\t")
            model[tuple(words.split(" "))] = (float(probability), float(*backoff))
    return model


def format_arpa(model, order):
    lines = ["\\data\\"]
    lines += [f"ngram {n}={sum(len(ngram) == n for ngram in model)}" for n in range(1, order + 1)]
    for n in range(1, order + 1):
        lines += ["", f"\\{n}-grams:"]
        for ngram, (probability, backoff) in model.items():
            if len(ngram) == n:
                weight = f"\t{backoff}" if backoff else ""
                lines.append(f"{probability}\t{' '.join(ngram)}{weight}")
    return "\n".join([*lines, "", "\\end\\", ""])


def log10_probability(model, history, word):
    if (*history, word) in model:
        return model[(*history, word)][0]
    backoff = model.get(tuple(history), (0.0, 0.0))[1]
    return backoff + log10_probability(model, history[1:], word)


def score(model, words, sentence_marks):
    """The natural log probability of the words."""
    history = ["<s>"] if sentence_marks else []
    total = 0.0
    for word in [*words, "</s>"] if sentence_marks else words:
        known = word if (word,) in model else "<unk>"
        total += log10_probability(model, history[-7:], known)
        history.append(known)
    return total * LN_10


def random_model(rng, words, order, density=0.4):
    """A model pruned at random, so that contexts and suffixes are often missing."""

    def values(n):
        has_backoff = n < order and rng.random() < 0.6
        return round(rng.uniform(-3, -0.1), 3), round(rng.uniform(-1, 0.3), 3) * has_backoff

    model = {(word,): values(1) for word in ["<unk>", "<s>", "</s>", *words]}
    for n in range(2, order + 1):
        for ngram in product(["<s>", *words], *[words] * (n - 2), [*words, "</s>", "<unk>"]):
            if rng.random() < density:
                model[ngram] = values(n)
    items = list(model.items())
    rng.shuffle(items)
    return dict(items)
