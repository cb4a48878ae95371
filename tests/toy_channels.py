"""Small noisy-channel models, held as plain Python for the references and built for the product."""

import dataclasses
import math
import random
from dataclasses import dataclass
from itertools import product

import torch

from gpudec.model.assemble import assemble
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL, RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import WordTable
from gpudec.systems.channel.tables.chunk import ChunkTables, table_shapes
from gpudec.systems.channel.tables.chunk_words import ChunkWords
from gpudec.systems.channel.tables.model4 import FERTILITIES, Model4Tables
from gpudec.systems.registry import system_named
from tests.toy_models import SOURCE_WORDS, TARGET_WORDS, Rule, Toy, random_ngrams

JUMP = 48


def distributions(seed, *shape, sharpness=1):
    draws = (torch.rand(shape, generator=torch.Generator().manual_seed(seed)) + 0.05) ** sharpness
    return draws / draws.sum(-1, keepdim=True)


class ByName:
    """Chunk tables, or counts in their shapes, read by the reference's factors."""

    def __init__(self, tables, source_words=SOURCE_WORDS, target_words=TARGET_WORDS):
        self.tensors, self.limit = tables, tables.limit
        self.sources, self.targets = Vocabulary(source_words), Vocabulary(target_words)
        self.source_classes = dict(zip(source_words, tables.source_classes.tolist(), strict=False))
        self.target_classes = dict(zip(target_words, tables.target_classes.tolist(), strict=False))
        pairs = zip(tables.givens.tolist(), tables.lexicon.words().tolist(), strict=True)
        self.entries = {pair: entry for entry, pair in enumerate(pairs)}
        self._known = {}

    def place(self, factor):
        ids, middle = self.targets.ids, self.limit - 1
        match factor:
            case "head", word, size:
                return ids[word], size
            case "fertility", word, fertility:
                return ids[word], fertility - 1
            case "chunk", own, to_head, head:
                return own, to_head + middle, head
            case "reorder", target, source, offset:
                return target, source, offset + middle
            case "chunk_reorder", last, anchor, jump:
                return last, anchor, max(-JUMP, min(jump, JUMP)) + JUMP
            case "lexicon", given, word:
                return ids.get(given, -1), self.sources.ids[word]
        return factor[1:]

    def __call__(self, factor):
        if factor not in self._known:
            tables, place = self.tensors, self.place(factor)
            if factor[0] == "lexicon":
                value = tables.backoffs[place[0] + 1] * tables.unigrams[place[1]]
                value += tables.probabilities[self.entries[place]] if place in self.entries else 0
            else:
                value = getattr(tables, factor[0])[place]
            self._known[factor] = float(value)
        return self._known[factor]

    def encode(self, pairs):
        return [
            Ragged.from_rows([[words.ids[word] for word in pair[side]] for pair in pairs])
            for side, words in enumerate((self.sources, self.targets))
        ]


def random_chunk_tables(seed, limit, sources=5, targets=6, classes=2, listed=0.7):
    """`listed` is the share of the word pairs that have an entry in the lexicon."""
    sides = [
        torch.tensor([*(1 + word % classes for word in range(size)), 0], dtype=torch.int32)
        for size in (sources, targets)
    ]
    shapes = table_shapes(*sides, limit).items()
    dense = {name: distributions(seed + n, *shape) for n, (name, shape) in enumerate(shapes)}
    shares = 0.8 * distributions(seed, targets + 2, sources + 1, sharpness=2)
    shares *= torch.rand(shares.shape, generator=torch.Generator().manual_seed(~seed)) < listed
    rows, words = shares.nonzero().T
    lexicon = WordTable.build(words, rows - 1, shares[rows, words], sources + 1)
    backoffs, unigrams = 1 - shares.sum(1), distributions(seed + 9, sources + 1)
    return ChunkTables(*sides, **dense, **lexicon.tensors(), backoffs=backoffs, unigrams=unigrams)


def _language_model(ngrams):
    return Toy([Rule(("a",), ("P",))], ngrams, {}).model().lm


def _weights(rng, system):
    weights = {name: (rng.uniform(0.05, 0.5),) for name in system_named(system).features}
    weights["word_penalty"] = (rng.uniform(-2, 0),)
    return weights | {"unknown_word": (rng.choice([1.0, 0.02]),)}


@dataclass
class ChunkToy:
    tables: ByName
    inverted: dict  # source word: target words
    inserted: dict  # (target word, side): target words
    examples: dict  # (source chunk, target chunk): bonus
    ngrams: dict
    weights: dict

    def model(self):
        sources, targets = self.tables.sources, self.tables.targets
        inverted, inserted = (
            Ragged.from_rows([[targets.ids[word] for word in lists[key]] for key in keys])
            for lists, keys in (
                (self.inverted, sources.words),
                (self.inserted, product(targets.words, (0, 1))),
            )
        )
        bonuses = torch.tensor([*self.examples.values()]).view(-1, 1)
        words = ChunkWords(inverted.values, inverted.offsets, inserted.values, inserted.offsets)
        return assemble(
            "chunk",
            sources,
            targets,
            RuleTable.build(*self.tables.encode(self.examples), bonuses),
            _language_model(self.ngrams),
            self.weights,
            parts={"chunk_tables": self.tables.tensors, "chunk_words": words},
        )


def random_chunk_toy(seed, limit=3):
    rng = random.Random(seed)

    def chunk(words):
        return tuple(rng.choices(words, k=rng.randint(1, limit)))

    return ChunkToy(
        ByName(random_chunk_tables(seed, limit)),
        {word: rng.sample(TARGET_WORDS, rng.choice([0, 1, 1, 1, 2])) for word in SOURCE_WORDS},
        {
            key: rng.sample(TARGET_WORDS, rng.random() < 0.3)
            for key in product(TARGET_WORDS, (0, 1))
        },
        {(chunk(SOURCE_WORDS), chunk(TARGET_WORDS)): rng.uniform(0, 9) for _ in range(20)},
        random_ngrams(rng, rng.randint(1, 4)),
        _weights(rng, "chunk") | {"example": (rng.uniform(-0.2, 0.5),)},
    )


@dataclass
class Model4Toy:
    lexicon: dict  # (target word or None, source word): probability
    openings: dict  # source word: target strings, whose last word is the cept's
    source_classes: dict
    target_classes: dict
    fertility: dict  # target word: probabilities
    p1: float
    head_distortion: list
    tail_distortion: list
    ngrams: dict
    weights: dict

    def model(self):
        sources, targets = Vocabulary(SOURCE_WORDS), Vocabulary(TARGET_WORDS)
        rules = [(word, target) for word, strings in self.openings.items() for target in strings]
        scores = [
            [
                math.log(self.lexicon[last, word]),
                math.log(math.prod(self.fertility[e][0] for e in silent) * self.fertility[last][1]),
            ]
            for word, (*silent, last) in rules
        ]
        table = RuleTable.build(
            Ragged.from_rows([*([sources.ids[word]] for word, _ in rules), [NONTERMINAL]]),
            Ragged.from_rows([*([targets.ids[e] for e in target] for _, target in rules), []]),
            torch.tensor([*scores, [0.0, 0.0]]),
        )
        givens, words = zip(*self.lexicon, strict=True)
        shares = torch.tensor([*self.lexicon.values()])
        lexicon = WordTable.build(sources.encode(words, 0), targets.encode(givens, -1), shares, 5)
        tables = Model4Tables(
            *(
                torch.tensor([*c.values()]).int()
                for c in (self.source_classes, self.target_classes)
            ),
            torch.tensor([self.fertility[word] for word in TARGET_WORDS]),
            *map(
                torch.tensor, ([1 - self.p1, self.p1], self.head_distortion, self.tail_distortion)
            ),
        )
        fields = table, _language_model(self.ngrams), self.weights
        return assemble(
            "model4", sources, targets, *fields, parts={"model4": tables, "lexicon": lexicon}
        )


def random_model4_toy(seed):
    rng = random.Random(seed)
    pairs = [pair for pair in product([None, *TARGET_WORDS], SOURCE_WORDS) if rng.random() < 0.7]
    openings = {}
    for given, word in pairs:
        if given and rng.random() < 0.4:
            silent = rng.choices(TARGET_WORDS, k=rng.choice([0, 0, 1, 2]))
            openings.setdefault(word, []).append((*silent, given))
    toy = Model4Toy(
        {pair: rng.uniform(0.01, 0.5) for pair in pairs},
        openings,
        *(
            {word: 1 + n % 2 for n, word in enumerate(side)}
            for side in (SOURCE_WORDS, TARGET_WORDS)
        ),
        dict(zip(TARGET_WORDS, distributions(seed, 6, FERTILITIES).tolist(), strict=True)),
        rng.uniform(0.05, 0.5),
        distributions(seed + 1, 3, 3, 2 * JUMP + 1).tolist(),
        distributions(seed + 2, 3, JUMP).tolist(),
        random_ngrams(rng, rng.randint(1, 4)),
        _weights(rng, "model4"),
    )
    translation = (rng.uniform(0.05, 0.5), rng.uniform(0.05, 0.5))
    return dataclasses.replace(toy, weights=toy.weights | {"translation": translation})
