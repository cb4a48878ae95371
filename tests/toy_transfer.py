"""Small transfer models, held as plain Python for the reference and built for the product."""

import itertools
import random
from dataclasses import dataclass, field, replace

import torch

from gpudec.model.assemble import assemble
from gpudec.model.rules import NONTERMINAL
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import WordTable
from gpudec.systems.transfer.train.rules import PAD, Rules
from gpudec.systems.transfer.train.table import build_table
from gpudec.systems.transfer.train.thesaurus import Thesaurus
from tests.toy_models import (
    SOURCE_WORDS,
    TARGET_WORDS,
    random_ngrams,
    random_scores,
    word_for_word,
)

WORD = "word"


@dataclass(frozen=True)
class TransferRule:
    """A variable is an int: its number on the source side."""

    label: str
    source: tuple
    target: tuple
    labels: tuple = ()  # of the variables
    head: int | str = 0
    examples: tuple = ()
    scores: tuple = (0.0,) * 4
    is_commonest: bool = True


def entry(source, target, **fields):
    return TransferRule(WORD, (source,), tuple(target.split()), head=source, **fields)


@dataclass
class TransferToy:
    rules: list
    ngrams: dict
    thesaurus: dict  # word: paths
    lexicon: dict  # (source word, target word or None): probability
    weights: dict = field(
        default_factory=lambda: {"translation": (1.0, *[0.0] * 5), "lm": (1.0,), "distance": (1.0,)}
    )
    search: dict = field(default_factory=dict)

    def model(self):
        heads = [word for rule in self.rules for example in rule.examples for word in example]
        sources = _words([*(rule.source for rule in self.rules), heads, self.thesaurus])
        targets = _words(rule.target for rule in self.rules)
        labels = [WORD, *sorted({x for r in self.rules for x in (r.label, *r.labels)} - {WORD})]

        def ids(words, items):
            return [words.ids[x] if isinstance(x, str) else NONTERMINAL - x for x in items]

        def shape(rule):
            own = [labels.index(label) for label in (rule.label, *rule.labels)]
            return [*_filled(own, 3, -1), *ids(sources, [rule.head]), rule.is_commonest]

        examples = [
            _filled([number, *ids(sources, example)], 3, -1)
            for number, rule in enumerate(self.rules)
            for example in rule.examples
        ]
        rows = (
            [
                _filled([max(x, NONTERMINAL) for x in ids(sources, r.source)], 8, PAD)
                for r in self.rules
            ],
            [_filled(ids(targets, rule.target), 8, PAD) for rule in self.rules],
            [[0] * 8 for _ in self.rules],
            list(map(shape, self.rules)),
        )
        rules = Rules(
            *(torch.tensor(each, dtype=torch.int32) for each in rows),
            torch.tensor([rule.scores for rule in self.rules]),
            torch.tensor(examples, dtype=torch.int32).view(-1, 3),
        )
        known = {
            (sources.ids[f], targets.ids.get(e, -1)): probability
            for (f, e), probability in self.lexicon.items()
            if f in sources.ids and (e is None or e in targets.ids)
        }
        lexicon = WordTable.build(
            *torch.tensor(list(known)).T, torch.tensor(list(known.values())), len(sources)
        )
        reverse = WordTable.build(*torch.zeros(3, 0), len(targets))
        thesaurus = Thesaurus.of(self.thesaurus, sources.words)
        table, parts = build_table(rules, labels, thesaurus, lexicon, reverse)
        lm = replace(word_for_word({"a": "b"}), ngrams=self.ngrams).model().lm
        others = {"search": self.search, "parts": {"transfer_rules": parts, "lexicon": lexicon}}
        return assemble("transfer", sources, targets, table, lm, self.weights, **others)


def _words(sides):
    return Vocabulary(sorted({item for side in sides for item in side if isinstance(item, str)}))


def _filled(row, width, value):
    return [*row, *[value] * (width - len(row))]


def random_transfer_toy(seed, **search):
    rng = random.Random(seed)
    labels, rules = "KLM", {}

    def add(rule):
        rule = replace(rule, scores=random_scores(rng, 4))
        rules[rule.label, rule.source, rule.target, rule.labels] = rule

    for word in SOURCE_WORDS[:-1]:
        for rank, target in enumerate(rng.sample(TARGET_WORDS, 2)):
            add(entry(word, target, is_commonest=rank == 0))
    shapes = ["_", "_", "_", "__", "__", "__", "w", "ww", "w_", "_w", "w_w", "_w_", "w_w_"]
    for shape in [*shapes, *rng.choices(shapes[6:], k=25)]:
        numbers = itertools.count()
        source = tuple(rng.choice(SOURCE_WORDS) if c == "w" else next(numbers) for c in shape)
        rank = shape.count("_")
        for _ in range(rng.randint(1, 2)):
            target = [*rng.choices(TARGET_WORDS, k=rng.randint(0, 1) + (rank == 0)), *range(rank)]
            rng.shuffle(target)
            own = (WORD,) if shape == "_" else tuple(rng.choices(labels, k=rank))
            count = rng.randint(1, 3) * (rank > 0)
            examples = tuple(tuple(rng.choices(SOURCE_WORDS, k=rank)) for _ in range(count))
            head = rng.choice(source)
            add(TransferRule(rng.choice(labels), source, tuple(target), own, head, examples))
    thesaurus = {
        word: [tuple(rng.choices("xy", k=2)) for _ in range(rng.randint(1, 2))]
        for word in SOURCE_WORDS[1:]
    }
    pairs = itertools.product(SOURCE_WORDS, [*TARGET_WORDS, None])
    lexicon = {pair: rng.uniform(0.01, 0.3) for pair in pairs if rng.random() < 0.7}
    weights = {
        "translation": (rng.uniform(0.05, 0.3), 0.0, *(rng.uniform(0, 0.4) for _ in range(4))),
        "lm": (rng.uniform(0.2, 1),),
        "word_penalty": (rng.uniform(-1.5, 0.5),),
        "unknown_word": (0.05,),
        "phrase_penalty": (rng.uniform(-0.5, 0.5),),
        "distance": (rng.uniform(0.1, 2),),
    }
    ngrams = random_ngrams(rng, rng.randint(1, 4))
    return TransferToy(list(rules.values()), ngrams, thesaurus, lexicon, weights, search)
