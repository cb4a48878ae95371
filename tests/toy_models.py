"""Small models, held as plain Python for the references and built for the product."""

import itertools
import math
import random
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import torch

from gpudec.features.lm import FurtherLm, WordClasses
from gpudec.model.assemble import assemble
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL, RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.btg.tables import TEMPLATES, MergeClassifier, feature_keys

SOURCE_WORDS = list("abcde")
TARGET_WORDS = list("PQRSTU")


@dataclass(frozen=True)
class Rule:
    """A non-terminal is an int: its number on the source side, from 0 and from the left."""

    source: tuple
    target: tuple
    scores: tuple = (0.0,)
    reordering: tuple = ()


@dataclass
class Toy:
    rules: list
    ngrams: dict  # words: (log10 probability, log10 back-off)
    weights: dict
    system: str = "phrase"
    search: dict = field(default_factory=dict)
    merge_weights: dict = field(default_factory=dict)  # (slot, word, slot, word): weight
    merge_bias: float = 0.0
    further_lms: dict = field(default_factory=dict)  # name: ToyLm
    placed_features: dict = field(default_factory=dict)  # name: a reference; `model` has none

    def model(self):
        sources, source_words = _encode(
            [rule.source for rule in self.rules], lambda gap: NONTERMINAL
        )
        targets, target_words = _encode(
            [rule.target for rule in self.rules], lambda gap: NONTERMINAL - gap
        )
        table = RuleTable.build(
            sources,
            targets,
            torch.tensor([rule.scores for rule in self.rules]),
            torch.tensor([rule.reordering for rule in self.rules]),
        )
        lm = language_model(self.arpa())
        features = {name: own.feature() for name, own in self.further_lms.items()}
        others = {"search": self.search, "features": features}
        if self.system in ("mebtg", "grem"):
            others["parts"] = {"merge_classifier": self.classifier(source_words, target_words)}
        return assemble(self.system, source_words, target_words, table, lm, self.weights, **others)

    def classifier(self, source_words, target_words):
        keys = []
        for slot, word, other_slot, other_word in self.merge_weights:
            ids = torch.zeros(1, 8, dtype=torch.int32)
            for place, spelling in ((slot, word), (other_slot, other_word)):
                ids[0, place] = (target_words if place & 2 else source_words).ids[spelling]
            keys.append(feature_keys(ids)[0, TEMPLATES.index((slot, other_slot))])
        weights = torch.tensor(list(self.merge_weights.values()))
        return MergeClassifier.build(
            torch.tensor(keys, dtype=torch.int64), weights, self.merge_bias
        )

    def arpa(self):
        orders = range(1, max(map(len, self.ngrams)) + 1)
        lines = ["\\data\\"]
        lines += [f"ngram {n}={sum(len(words) == n for words in self.ngrams)}" for n in orders]
        for n in orders:
            lines += ["", f"\\{n}-grams:"]
            for words, (score, backoff) in self.ngrams.items():
                if len(words) == n:
                    tail = f"\t{backoff}" if n < orders[-1] else ""
                    lines.append(f"{score}\t{' '.join(words)}{tail}")
        return "\n".join([*lines, "", "\\end\\", ""])


def language_model(arpa):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lm.arpa"
        path.write_text(arpa, encoding="utf-8")
        return LanguageModel.build(read_arpa(path))


@dataclass(frozen=True)
class ToyLm:
    ngrams: dict
    classes: dict | None = None  # word: class; the key None stands for all other words

    def symbols(self, words):
        classes = self.classes
        return words if classes is None else [classes.get(word, classes[None]) for word in words]

    def feature(self):
        lm = language_model(Toy([], self.ngrams, {}).arpa())
        if self.classes is None:
            return FurtherLm.of(lm)
        words = [word for word in self.classes if word]
        ids = lm.encode(self.symbols([*words, None]))
        return FurtherLm.of(lm, WordClasses(Vocabulary(words), ids))


def _encode(sides, gap_symbol):
    words = Vocabulary(sorted({item for side in sides for item in side if isinstance(item, str)}))
    rows = [[words.ids[x] if isinstance(x, str) else gap_symbol(x) for x in side] for side in sides]
    return Ragged.from_rows(rows), words


def flat_ngrams(words):
    """A unigram model in which every word is as likely as any other."""
    return {(word,): (-1.0, 0.0) for word in ["<unk>", "<s>", "</s>", *words]}


def word_for_word(dictionary):
    """A phrase model that translates each word as `dictionary` says, in the same order."""
    rules = [Rule(tuple(f.split()), tuple(e.split()), (-0.1,)) for f, e in dictionary.items()]
    weights = {"translation": (1.0,), "lm": (0.5,), "unknown_word": (1.0,), "distortion": (1.0,)}
    return Toy(rules, flat_ngrams(sorted({word for r in rules for word in r.target})), weights)


# The source word "z" is in the LM but in no rule, so a copy of it has n-grams of its own.
def random_ngrams(rng, order, words=(*TARGET_WORDS[:-1], "z")):
    def entry(length):
        has_backoff = length < order and rng.random() < 0.8
        return round(rng.uniform(-2.5, -0.1), 5), round(rng.uniform(-1, 0), 5) * has_backoff

    ngrams = {(word,): entry(1) for word in ["<unk>", "<s>", "</s>", *words]}
    for length in range(2, order + 1):
        contexts = [gram for gram in ngrams if len(gram) == length - 1 and gram[-1] != "</s>"]
        for context, word in itertools.product(contexts, [*words, "</s>"]):
            if rng.random() < 0.35:
                ngrams[(*context, word)] = entry(length)
    return ngrams


def random_further_lms(seed):
    """One or two, and their weights. Unlike the main LM they know "U" and "?", but not "z"."""
    rng, words = random.Random(f"further {seed}"), [*TARGET_WORDS[1:], "?"]
    classes = {word: rng.choice("123") for word in [*words, None]}
    lms = {
        "second": ToyLm(random_ngrams(rng, rng.randint(1, 4), words)),
        "classes": ToyLm(random_ngrams(rng, rng.randint(2, 5), "123"), classes),
    }
    names = (["second"], ["classes"], ["classes", "second"])[seed % 3]
    weights = {name: (rng.uniform(-0.2, 1),) for name in names}
    return {name: lms[name] for name in names}, weights


def random_scores(rng, count):
    return tuple(math.log(rng.uniform(0.05, 1)) for _ in range(count))


def random_phrase_rules(rng, score_count, has_reordering, shortest_target=0):
    rules = {}
    for length, share in ((1, 0.9), (2, 0.4), (3, 0.15)):
        for source in itertools.product(SOURCE_WORDS, repeat=length):
            for _ in range(rng.randint(1, 3) if rng.random() < share else 0):
                size = rng.choice([shortest_target, 1, 1, 1, 2, 2, 3])
                target = tuple(rng.choices(TARGET_WORDS, k=size))
                reordering = random_scores(rng, 6 * has_reordering)
                rules[source, target] = Rule(
                    source, target, random_scores(rng, score_count), reordering
                )
    return list(rules.values())


def random_weights(rng, score_count, has_reordering):
    weights = {"translation": tuple(rng.uniform(0.05, 0.5) for _ in range(score_count))}
    if has_reordering:
        weights["reordering"] = tuple(rng.uniform(-0.1, 0.4) for _ in range(6))
    return weights | {
        "lm": (rng.uniform(0.2, 1),),
        "word_penalty": (rng.uniform(-1.5, 0.5),),
        "phrase_penalty": (rng.uniform(-0.5, 0.5),),
        "unknown_word": (rng.choice([1.0, 0.02]),),
        "distortion": (rng.uniform(-0.1, 0.3),),
    }


def random_phrase_toy(seed):
    rng = random.Random(seed)
    score_count, has_reordering = rng.randint(1, 5), rng.random() < 0.7
    return Toy(
        random_phrase_rules(rng, score_count, has_reordering),
        random_ngrams(rng, rng.randint(1, 4)),
        random_weights(rng, score_count, has_reordering),
    )


def random_sentences(seed, count, shortest, longest):
    """Mostly known words, with "z" and "?" unknown, and "P" unknown but spelt as a target word."""
    rng = random.Random(seed)
    words = [*SOURCE_WORDS * 5, "z", "?", "P"]
    return [rng.choices(words, k=rng.randint(shortest, longest)) for _ in range(count)]


def random_lr_hiero_toy(seed):
    rng = random.Random(seed)
    score_count, has_reordering = rng.randint(1, 4), rng.random() < 0.7
    rules = {(r.source, r.target): r for r in random_phrase_rules(rng, score_count, has_reordering)}
    shapes = ["w_", "_w", "w_w", "_w_", "_ww", "ww_", "w_w_", "_w_w", "_w_w_", "w_w_w", "w_w_w_w"]
    for shape in rng.choices(shapes, k=60):
        numbers = itertools.count()
        source = tuple(rng.choice(SOURCE_WORDS) if c == "w" else next(numbers) for c in shape)
        for _ in range(rng.randint(1, 3)):
            order = rng.sample(range(shape.count("_")), shape.count("_"))
            target = (*rng.choices(TARGET_WORDS, k=rng.randint(1, 2)), *order)
            scores = random_scores(rng, score_count), random_scores(rng, 6 * has_reordering)
            rules[source, target] = Rule(source, target, *scores)
    weights = random_weights(rng, score_count, has_reordering)
    del weights["phrase_penalty"]
    for name in ("rule_count", "phrase_rule_count", "height", "width", "swaps"):
        if rng.random() < 0.85:
            weights[name] = (rng.uniform(-0.4, 0.4),)
    return Toy(list(rules.values()), random_ngrams(rng, rng.randint(1, 3)), weights, "lr-hiero")


def random_chart_toy(seed, system, order=None):
    rng = random.Random(seed)
    score_count = rng.randint(1, 4)
    rules = {(r.source, r.target): r for r in random_phrase_rules(rng, score_count, False)}
    shapes = ["w_", "_w", "w_w", "_ww", "ww_w"] + ["_w_", "w_w_", "_w_w", "w_w_w"] * (
        system == "hiero"
    )
    for shape in rng.choices(shapes, k=40 * (system != "mebtg")):
        numbers = itertools.count()
        source = tuple(rng.choice(SOURCE_WORDS) if c == "w" else next(numbers) for c in shape)
        for _ in range(rng.randint(1, 3)):
            words = rng.choices(TARGET_WORDS, k=rng.randint(system == "grem", 3))
            target = [*words, *range(shape.count("_"))]
            rng.shuffle(target)
            rules[source, *target] = Rule(source, tuple(target), random_scores(rng, score_count))
    weights = random_weights(rng, score_count, False)
    del weights["distortion"]
    weights["glue" if system == "hiero" else "merge_order"] = (rng.uniform(-0.2, 0.8),)
    toy = Toy(list(rules.values()), random_ngrams(rng, order or rng.randint(1, 4)), weights, system)
    for _ in range(200 * (system != "hiero")):
        slots = rng.choice(TEMPLATES)
        words = {slot: rng.choice(TARGET_WORDS if slot & 2 else SOURCE_WORDS) for slot in slots}
        toy.merge_weights[slots[0], words[slots[0]], slots[1], words[slots[1]]] = rng.gauss(0, 0.7)
    toy.merge_bias = rng.uniform(-1, 1)
    return toy


def with_numbers(words):
    return [{"a": "7", "P": "7", "Q": "8"}.get(word, word) for word in words]


def renamed(model):
    """The words a and P become the number 7, and Q becomes 8."""
    sides = (model.source_words, model.target_words)
    source, target = (type(side)(with_numbers(side.words)) for side in sides)
    return replace(model, source_words=source, target_words=target)
