"""Counting the instances of transfer rules, and keeping each rule's source examples."""

from dataclasses import dataclass
from typing import Self

import torch

from gpudec.kernels.base.batch import NONE
from gpudec.kernels.systems.transfer.distance import WORD_LABEL
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL
from gpudec.model.tensor_group import TensorGroup
from gpudec.systems.transfer.settings import TransferSettings
from gpudec.systems.transfer.train.phrases import NO_VARIABLE, WORD_PAIR, Phrases, nestings
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import Groups, ranked_by_owner

WORD_NAME, OTHER_NAME = "word", "other"
PAD = -3  # after the end of a side
_LINKED_AT_A_TIME = 1 << 18  # instances
_MULTIPLIER = -0x61C8864680B583EB


@dataclass(frozen=True)
class Rules(TensorGroup):
    """Rules and dictionary entries, before they are put under a trie."""

    sources: torch.Tensor  # [rule, symbol] int32, filled up with PAD
    targets: torch.Tensor
    links: torch.Tensor  # like `targets`: the masks of a rule table, and 0 where they are not known
    shapes: torch.Tensor  # [rule, column] int32: see kernels/systems/transfer/distance.py
    scores: torch.Tensor  # [rule, 4] float32: direct, inverse, labels and rarity
    examples: torch.Tensor  # [example, 3] int32: a rule, and its variables' head words or NONE

    def take(self, rows: torch.Tensor) -> Self:
        """Distinct rules in the given order, with their examples."""
        numbers = torch.full((len(self.shapes),), NONE, dtype=torch.int32)
        numbers[rows] = torch.arange(len(rows), dtype=torch.int32)
        examples = self.examples[numbers[self.examples[:, 0]] != NONE]
        examples[:, 0] = numbers[examples[:, 0]]
        sides = self.sources[rows], self.targets[rows], self.links[rows]
        return type(self)(*sides, self.shapes[rows], self.scores[rows], examples)

    def followed_by(self, entries: Self) -> Self:
        """These rules, and then some that have no examples."""
        sources, targets = (
            torch.cat([widened(side, max(mine.shape[1], new.shape[1])) for side in (mine, new)])
            for mine, new in ((self.sources, entries.sources), (self.targets, entries.targets))
        )
        links = torch.cat([widened(each.links, targets.shape[1], 0) for each in (self, entries)])
        shapes = torch.cat([self.shapes, entries.shapes])
        scores = torch.cat([self.scores, entries.scores])
        return type(self)(sources, targets, links, shapes, scores, self.examples)


def widened(sides: torch.Tensor, width: int, value: int = PAD) -> torch.Tensor:
    return torch.nn.functional.pad(sides, (0, width - sides.shape[1]), value=value)


def as_rows(sides: torch.Tensor, least: int = NONTERMINAL - 1) -> Ragged:
    """Padded sides as rows of their symbols from `least` up: 0 leaves the variables out."""
    return Ragged.from_lengths(sides[sides >= least], (sides >= least).sum(1))


def hashed(*columns: torch.Tensor) -> torch.Tensor:
    hashes = torch.zeros(len(columns[0]), dtype=torch.int64)
    for column in columns:
        hashes = (hashes + column + 4) * _MULTIPLIER
        hashes ^= hashes >> 29 & (1 << 35) - 1
    return hashes


def number_labels(
    phrases: Phrases, names: list[list[str]], most: int
) -> tuple[torch.Tensor, list[str]]:
    """Each phrase's label, and the labels' names. The rarest pairs of categories share one."""
    kinds, numbers, counts = phrases.kinds.unique(return_inverse=True, return_counts=True)
    counts[kinds == WORD_PAIR] = 0
    common = counts.argsort(descending=True, stable=True)[:most]
    common = common[counts[common] > 0]
    labels = torch.full_like(kinds, len(common) + 1).masked_fill_(kinds == WORD_PAIR, WORD_LABEL)
    labels[common] = torch.arange(1, len(common) + 1)
    spelt = [f"{names[0][k >> 32]}/{names[1][k & 0xFFFFFFFF]}" for k in kinds[common].tolist()]
    return labels[numbers], [WORD_NAME, *spelt, OTHER_NAME]


def acquire_rules(
    corpus: AlignedCorpus, phrases: Phrases, labels: torch.Tensor, settings: TransferSettings
) -> Rules:
    def tokens(instances: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        source = _tokens(phrases.sources, instances, settings.source_symbols)
        return source, _tokens(phrases.targets, instances, settings.target_symbols)

    def sides(instances: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        source, target = (
            rows.values[own.clamp(min=0)].where(own >= 0, own.int())
            for rows, own in zip((corpus.source, corpus.target), tokens(instances), strict=True)
        )
        return source.masked_fill_(source == NONTERMINAL - 1, NONTERMINAL), target

    def column(values: torch.Tensor, instances: torch.Tensor) -> torch.Tensor:
        return values[instances].masked_fill_(instances == NO_VARIABLE, NONE)

    chunks, keys = [torch.zeros(0, 3, dtype=torch.int32)], [torch.zeros(3, 0, dtype=torch.int64)]
    for instances in nestings(phrases, settings):
        source, target = (hashed(*side.unbind(1)) for side in sides(instances))
        chunks.append(instances.int())
        keys.append(torch.stack([source, target, hashed(*column(labels, instances).unbind(1))]))
    instances, (source, target, shape) = torch.cat(chunks), torch.cat(keys, 1)
    del chunks, keys
    rules = Groups.of(hashed(source, target, shape))
    firsts = rules.firsts()
    source, target, counts = source[firsts], target[firsts], rules.sizes
    both, of_source, of_target = (
        Groups.of(key).totals(counts) for key in (hashed(source, target), source, target)
    )
    scores = torch.stack([both / of_source, both / of_target, counts / both], 1).log()
    scores = torch.cat([scores, -1 / counts[:, None]], 1)

    kept = counts >= settings.least_count
    chosen = instances[firsts[kept]].long()
    is_example = rules.spread(kept) & (instances[:, 1] != NO_VARIABLE)
    examples = torch.cat(
        [
            rules.spread(kept.cumsum(0) - 1)[is_example, None],
            column(corpus.source.values[phrases.heads], instances[is_example, 1:].long()),
        ],
        1,
    )
    heads = _heads(corpus, phrases, chosen)
    shapes = torch.cat([column(labels, chosen), heads[:, None], torch.ones_like(heads)[:, None]], 1)
    inner_links = _InnerLinks(corpus)
    # Only a rule with words on both sides has links.
    source, target = sides(chosen)
    has_words = (source >= 0).any(1) & (target >= 0).any(1)
    is_linked = rules.spread(torch.zeros_like(kept).masked_scatter_(kept, has_words))
    masks = [
        inner_links(*tokens(run.long())) for run in instances[is_linked].split(_LINKED_AT_A_TIME)
    ]
    links = torch.zeros_like(target)
    links[has_words] = _commonest(torch.cat(masks), rules.numbers[is_linked])
    return Rules(source, target, links, shapes.int(), scores[kept].float(), examples.int())


class _InnerLinks:
    def __init__(self, corpus: AlignedCorpus) -> None:
        sources, targets = corpus.link_positions()
        # They are sorted, as a corpus's links are. A last one gives every search a place.
        self._keys = torch.cat([sources << 32 | targets, torch.tensor([1 << 62])])

    def __call__(self, sources: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        """[instance, target symbol] the masks of instances that have these tokens."""
        masks, bits = (
            torch.zeros_like(targets, dtype=torch.int32),
            1 << (sources >= 0).cumsum(1) >> 1,
        )
        for source, bit in zip(sources.unbind(1), bits.int().unbind(1), strict=True):
            rows, columns = ((source >= 0)[:, None] & (targets >= 0)).nonzero().unbind(1)
            keys = source[rows] << 32 | targets[rows, columns]
            is_link = self._keys[torch.searchsorted(self._keys, keys)] == keys
            masks[rows, columns] += bit[rows] * is_link
        return masks


def _commonest(masks: torch.Tensor, owners: torch.Tensor) -> torch.Tensor:
    """Each owner's commonest row, in the order of the owners."""
    alike = Groups.of(hashed(owners, *masks.unbind(1)))
    firsts = alike.firsts()
    order, ranks = ranked_by_owner(owners[firsts], alike.sizes)
    return masks[firsts[order[ranks == 0]]]


def _tokens(spans: torch.Tensor, instances: torch.Tensor, width: int) -> torch.Tensor:
    """[instance, symbol]: each word's place in the corpus, or NONTERMINAL - k for variable k."""
    bounds = spans[instances].masked_fill_(instances[..., None] == NO_VARIABLE, -1)
    (position, first, second), (end, first_end, second_end) = bounds.permute(2, 1, 0).contiguous()
    columns = []
    for _ in range(width):
        is_first, is_second, is_past = position == first, position == second, position >= end
        symbols = position.masked_fill(is_first, NONTERMINAL).masked_fill_(
            is_second, NONTERMINAL - 1
        )
        columns.append(symbols.masked_fill_(is_past, PAD))
        position = first_end.where(is_first, second_end.where(is_second, position + 1))
    return torch.stack(columns, 1)


def _heads(corpus: AlignedCorpus, phrases: Phrases, instances: torch.Tensor) -> torch.Tensor:
    token = phrases.heads[instances[:, 0]]
    heads = corpus.source.values[token].long()
    for number, variable in enumerate(instances[:, 1:].unbind(1)):
        start, end = phrases.sources[variable].unbind(1)
        heads[(variable != NO_VARIABLE) & (start <= token) & (token < end)] = NONTERMINAL - number
    return heads
