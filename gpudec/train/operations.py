"""Turning aligned pairs into the operations of the operation sequence model (Durrani et al. 2013).

A *unit* is a set of words that links join, or one word that has no link. Units follow the order of
their first target words. An unlinked source word follows the source word before it, and those that
start a row come first. A unit's first source word has its operation, and the others continue it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.device.launch import launch
from gpudec.device.runtime import CPU
from gpudec.kernels.base.batch import MAX_LENGTH, NONE
from gpudec.kernels.features.gaps import CONTINUE_UNIT, COPY, ROUTE_STEPS, WORDLESS, find_routes
from gpudec.kernels.features.operation_sequence import UNLINKED
from gpudec.kernels.lm.automaton import UNKNOWN_WORD
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import scrambled
from gpudec.train.lm.kneser_ney import estimate
from gpudec.train.lm.settings import LmSettings

_PAIRS_AT_ONCE, _RULES_AT_ONCE = 1 << 13, 1 << 16


@dataclass(frozen=True)
class Operations:
    """Each row's operations, but for those that move the cursor."""

    offsets: np.ndarray  # [row + 1]
    units: np.ndarray  # [operation] uint64, a hash of its unit's words; 0 where it continues one
    words: np.ndarray  # [operation] the source word that it covers, among all rows', or NONE
    is_unlinked: np.ndarray  # [operation] whether that word has no link

    @classmethod
    def of(cls, source: Ragged, target: Ragged, links: tuple[np.ndarray, np.ndarray]) -> Self:
        """`links` are positions among the words of all rows."""
        source_offsets, target_offsets = source.offsets.numpy(), target.offsets.numpy()
        source_rows, target_rows = owners_of(source_offsets), owners_of(target_offsets)
        source_units, target_units = _join_units(len(source_rows), len(target_rows), *links)
        words = np.arange(len(source_rows))
        is_linked = source_units < len(target_rows)
        linked = words[is_linked]

        hashes = np.zeros(len(target_rows), np.uint64)
        target_ranks, source_ranks = _ranks(target_units), _ranks(source_units[linked])
        np.add.at(hashes, target_units, _word_hashes(target.values.numpy(), target_ranks, 1))
        own = _word_hashes(source.values.numpy()[linked], source_ranks, 0)
        np.add.at(hashes, source_units[linked], own)
        units = _word_hashes(source.values.numpy(), 0, 0)
        units[linked] = np.where(source_ranks == 0, hashes[source_units[linked]], np.uint64(0))

        # Each row has one turn for its leading unlinked words, and then one for each target word.
        leaders = np.maximum.accumulate(np.where(is_linked, words, NONE))
        is_led = leaders >= source_offsets[source_rows]
        turns = np.where(is_led, source_units[leaders] + 1, target_offsets[source_rows])
        inserted = np.flatnonzero(np.bincount(links[1], minlength=len(target_rows)) == 0)
        rows = np.concatenate([source_rows, target_rows[inserted]])
        order = np.argsort(np.concatenate([turns, inserted + 1]) + rows, kind="stable")
        return cls(
            offsets_of(np.bincount(rows, minlength=len(source))),
            np.concatenate([units, hashes[inserted]])[order],
            np.concatenate([words, np.full(len(inserted), NONE)])[order],
            np.concatenate([~is_linked, np.zeros(len(inserted), bool)])[order],
        )

    @classmethod
    def of_rules(cls, table: RuleTable, rules: torch.Tensor) -> tuple[Self, np.ndarray, np.ndarray]:
        """Also the offsets of each rule's source words, and their places among all symbols."""
        assert table.links is not None
        source, source_symbols = _terminals(table.sources(rules))
        target, target_symbols = _terminals(table.targets.take(rules))
        offsets = source.offsets.numpy()
        masks = Ragged(table.links, table.targets.offsets).take(rules).values.numpy()
        bits = np.unpackbits(masks[target_symbols].view(np.uint8), bitorder="little").view(bool)
        targets, linked = np.divmod(np.flatnonzero(bits), 32)
        sources = offsets[owners_of(target.offsets.numpy())[targets]] + linked
        return cls.of(source, target, (sources, targets)), offsets, source_symbols

    def of_words(self, values: np.ndarray) -> np.ndarray:
        """For each operation the value of its source word, or NONE."""
        return np.append(values, NONE)[self.words]

    def routes(self, positions: np.ndarray) -> np.ndarray:
        """[operation, step] the operations that lead to it, given each source word's position."""
        routes = torch.empty(len(self.words), ROUTE_STEPS, dtype=torch.int32)
        rows = _ragged(self.of_words(positions), self.offsets)
        launch(find_routes, len(rows), CPU, rows.on(CPU), routes)
        return routes.numpy()

    def sequences(self, routes: np.ndarray, numbers: np.ndarray) -> Ragged:
        """Each row's whole sequence, in which `numbers` stand for the operations."""
        steps = np.column_stack([routes, numbers])
        is_used = steps != NONE
        return _ragged(steps[is_used], offsets_of(is_used.sum(1))[self.offsets])


@dataclass(frozen=True)
class Inventory:
    """Numbers for operations: first those that name no word, and last one for all unseen units."""

    units: np.ndarray  # [unit] sorted hashes
    numbers: np.ndarray  # [unit]

    @classmethod
    def of(cls, units: np.ndarray, corpus: AlignedCorpus) -> Self:
        """A word that is seen once as its own translation teaches the model about copies."""
        units, counts = np.unique(np.append(units, np.uint64(0)), return_counts=True)
        numbers = np.arange(WORDLESS, WORDLESS + len(units))
        twins = corpus.target_words.encode(corpus.source_words.array, NONE).numpy()
        copies = _word_hashes(np.arange(len(twins)), 0, 0) + _word_hashes(twins, 0, 1)
        numbers[(counts == 1) & np.isin(units, copies[twins != NONE])] = COPY
        numbers[0] = CONTINUE_UNIT
        return cls(units, numbers)

    def __len__(self) -> int:
        return WORDLESS + len(self.units) + 1

    def encode(self, units: np.ndarray) -> np.ndarray:
        found = np.searchsorted(self.units, units, side="right") - 1
        return np.where(self.units[found] == units, self.numbers[found], len(self) - 1)


def corpus_operations(corpus: AlignedCorpus) -> tuple[Operations, np.ndarray]:
    """With their routes. No source may be longer than a sentence that is searched."""
    sources, targets = corpus.link_positions()
    operations = Operations.of(corpus.source, corpus.target, (sources.numpy(), targets.numpy()))
    return operations, operations.routes(_places(corpus.source.offsets.numpy()))


def estimate_model(
    corpus: AlignedCorpus, settings: LmSettings
) -> tuple[LanguageModel, Inventory, torch.Tensor]:
    """The n-gram model, and its id of each number of the inventory."""
    searchable = (corpus.source.lengths() <= MAX_LENGTH).nonzero()[:, 0]
    parts = [corpus_operations(corpus.take(pairs)) for pairs in searchable.split(_PAIRS_AT_ONCE)]
    inventory = Inventory.of(np.concatenate([own.units for own, _ in parts]), corpus)
    text = Ragged.joined([own.sequences(way, inventory.encode(own.units)) for own, way in parts])
    del parts
    names = Vocabulary(list(map(str, range(len(inventory)))))
    lm = LanguageModel.build(estimate([(text, names)], settings, expects_fixed_discounts=True))
    ids = lm.encode(names.array)
    ids[-1] = UNKNOWN_WORD
    return lm, inventory, ids


def spell_rules(
    table: RuleTable, lm: LanguageModel, inventory: Inventory, ids: torch.Tensor
) -> Iterator[tuple[Ragged, torch.Tensor, torch.Tensor]]:
    """For runs of rules, the `operations`, `places` and `estimates` that the search reads."""
    for rules in torch.arange(len(table)).split(_RULES_AT_ONCE):
        operations, offsets, source_symbols = Operations.of_rules(table, rules)
        numbers = inventory.encode(operations.units)
        places = operations.of_words(_places(offsets)) + UNLINKED * operations.is_unlinked

        # Alone, a rule has one word for each inner non-terminal, and no route to its first unit.
        routes = operations.routes(source_symbols - source_symbols[offsets[owners_of(offsets)]])
        routes[operations.offsets[:-1]] = NONE
        alone = operations.sequences(routes, numbers)
        estimates = lm.score(Ragged(ids[alone.values], alone.offsets), sentence_marks=False)
        spelt = _ragged(ids.numpy()[numbers], operations.offsets)
        yield spelt, torch.from_numpy(places.astype(np.int8)), estimates


def _join_units(
    source_words: int, target_words: int, sources: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the words of each side, the first target word of the unit; `target_words` if none."""
    source_units, target_units = np.full(source_words, target_words), np.arange(target_words)
    while (source_units[sources] != target_units[targets]).any():
        np.minimum.at(source_units, sources, target_units[targets])
        np.minimum.at(target_units, targets, source_units[sources])
    return source_units, target_units


def _ranks(units: np.ndarray) -> np.ndarray:
    """The number of each word within its unit."""
    order, ranks = np.argsort(units, kind="stable"), np.empty_like(units)
    ranks[order] = _places(offsets_of(np.bincount(units)))
    return ranks


def _places(offsets: np.ndarray) -> np.ndarray:
    """The number of each item within its row."""
    return np.arange(offsets[-1]) - offsets[:-1].repeat(np.diff(offsets))


def _word_hashes(words: np.ndarray, ranks: np.ndarray | int, side: int) -> np.ndarray:
    """A unit's hash is the sum of its words'."""
    return scrambled((words.astype(np.int64) << 32 | ranks << 1 | side).view(np.uint64))


def _terminals(sides: Ragged) -> tuple[Ragged, np.ndarray]:
    """The sides without their non-terminals, and each word's position among all symbols."""
    kept = np.flatnonzero(sides.values.numpy() >= 0)
    return _ragged(sides.values.numpy()[kept], np.searchsorted(kept, sides.offsets.numpy())), kept


def _ragged(values: np.ndarray, offsets: np.ndarray) -> Ragged:
    return Ragged(torch.from_numpy(values).int(), torch.from_numpy(offsets).long())
