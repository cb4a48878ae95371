"""Hierarchical phrase alignment: the corresponding nodes of two trees, and how they nest."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Self

import torch

from gpudec.systems.transfer.settings import TransferSettings
from gpudec.systems.transfer.train.nodes import END, HEAD, LABEL, LINE, START
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import Groups, ranges, running_offsets

WORD_PAIR = -1  # the kind of a word linked to one word
NO_VARIABLE = -1
_JOINED_AT_A_TIME = 1 << 21


@dataclass(frozen=True)
class Phrases:
    """Corresponding nodes, sorted by sentence pair. Tokens count from the start of the corpus."""

    pairs: torch.Tensor  # [phrase]
    sources: torch.Tensor  # [phrase, start or end]
    targets: torch.Tensor
    kinds: torch.Tensor  # [phrase] source label << 32 | target label, or WORD_PAIR
    heads: torch.Tensor  # [phrase] the source's head token

    def take(self, rows: torch.Tensor | slice) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(torch.cat, zip(*(vars(part).values() for part in parts), strict=True)))


def align_phrases(
    corpus: AlignedCorpus, sources: torch.Tensor, targets: torch.Tensor, widest_only: bool = False
) -> Phrases:
    """`sources` and `targets` are nodes, with the number of their pair in place of their line."""
    source_links, target_links = corpus.link_positions()
    source, target = (
        _Side(rows.offsets, nodes.long(), links)
        for rows, nodes, links in (
            (corpus.source, sources, source_links),
            (corpus.target, targets, target_links),
        )
    )
    lowest, highest = corpus.target_bounds()
    parts = [_word_pairs(corpus, source, target)]
    for some, others in _same_owner(source.pairs, target.pairs, len(corpus)):
        rows = torch.arange(int(some[0]), int(some[-1]) + 1)
        widths = source.spans[rows].diff()[:, 0]
        tokens = ranges(source.spans[rows, 0], widths)
        low, high = (
            torch.segment_reduce(ends[tokens].double(), how, lengths=widths).long()[some - rows[0]]
            for ends, how in ((lowest, "min"), (highest, "max"))
        )
        # With all of the source's links inside it, a target with as many has no others.
        fits = (high >= 0) & (source.link_counts[some] == target.link_counts[others])
        fits &= (target.spans[others, 0] <= low) & (high < target.spans[others, 1])
        some, others = _narrowest_and_widest(some[fits], others[fits], target.spans, widest_only)
        kinds = source.labels[some] << 32 | target.labels[others]
        heads = source.heads[some]
        parts.append(
            Phrases(source.pairs[some], source.spans[some], target.spans[others], kinds, heads)
        )
    phrases = Phrases.joined(parts)
    return phrases.take(phrases.pairs.argsort(stable=True))


def nestings(phrases: Phrases, settings: TransferSettings) -> Iterator[torch.Tensor]:
    """[instance, 3]: a phrase, and those that its variables replace, in source order."""
    pairs = int(phrases.pairs[-1]) + 1 if len(phrases.pairs) else 0
    for outer, inner in _same_owner(phrases.pairs, phrases.pairs, pairs):
        alone = outer.unique_consecutive()
        alone = alone[phrases.kinds[alone] != WORD_PAIR]
        is_word = phrases.kinds[inner] == WORD_PAIR
        is_unary = (phrases.sources[outer] == phrases.sources[inner]).all(1)
        fits = _holds(phrases.sources, outer, inner) & _holds(phrases.targets, outer, inner)
        fits &= (is_word == is_unary) & (phrases.kinds[outer] != WORD_PAIR)
        outer, inner = outer[fits], inner[fits]
        none = torch.full_like(alone, NO_VARIABLE), torch.full_like(outer, NO_VARIABLE)
        found = [torch.stack([alone, none[0], none[0]], 1), torch.stack([outer, inner, none[1]], 1)]
        runs = (
            _within_limits(phrases, instances, settings)
            for instances in chain([torch.cat(found)], _two_variables(phrases, outer, inner))
        )
        yield from [_most_general(phrases, torch.cat([*runs]))] if settings.strict else runs


def _two_variables(
    phrases: Phrases, outer: torch.Tensor, inner: torch.Tensor
) -> Iterator[torch.Tensor]:
    distinct, owners = outer.unique_consecutive(return_inverse=True)
    for first, second in _same_owner(owners, owners, len(distinct)):
        instances = torch.stack([outer[first], inner[first], inner[second]], 1)
        yield instances[_are_apart(phrases, instances)]


def _most_general(phrases: Phrases, instances: torch.Tensor) -> torch.Tensor:
    """Each phrase's instances with the fewest source words, and then target words."""
    source, target = (_words(spans, instances) for spans in (phrases.sources, phrases.targets))
    return instances[Groups.of(instances[:, 0]).are_greatest(-(source << 32 | target))]


def _words(spans: torch.Tensor, instances: torch.Tensor) -> torch.Tensor:
    widths = spans[instances].diff()[..., 0] * (instances != NO_VARIABLE)
    return widths[:, 0] - widths[:, 1:].sum(1)


class _Side:
    def __init__(self, offsets: torch.Tensor, nodes: torch.Tensor, links: torch.Tensor) -> None:
        self.pairs, self.labels, self.links = nodes[:, LINE], nodes[:, LABEL], links
        self.spans = nodes[:, [START, END]] + offsets[self.pairs, None]
        self.heads = nodes[:, HEAD] + offsets[self.pairs]
        self.fertilities = links.bincount(minlength=int(offsets[-1]))
        self.link_counts = running_offsets(self.fertilities)[self.spans].diff()[:, 0]


def _word_pairs(corpus: AlignedCorpus, source: _Side, target: _Side) -> Phrases:
    alone = (source.fertilities[source.links] == 1) & (target.fertilities[target.links] == 1)
    spans = [side.links[alone, None] + torch.tensor([0, 1]) for side in (source, target)]
    pairs = torch.repeat_interleave(corpus.links.lengths())[alone]
    kinds = torch.full_like(pairs, WORD_PAIR)
    return Phrases(pairs, spans[0], spans[1], kinds, source.links[alone])


def _same_owner(
    left: torch.Tensor, right: torch.Tensor, owners: int
) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    """All pairs of items with one owner, in chunks. Both lists are sorted by owner."""
    offsets = running_offsets(right.bincount(minlength=owners))
    counts = offsets.diff()[left]
    sizes = (running_offsets(counts)[:-1] // _JOINED_AT_A_TIME).unique_consecutive(
        return_counts=True
    )[1]
    for start, end in pairwise(running_offsets(sizes).tolist()):
        if counts[start:end].any():
            lefts = torch.repeat_interleave(counts[start:end]) + start
            yield lefts, ranges(offsets[left[start:end]], counts[start:end])


def _narrowest_and_widest(
    some: torch.Tensor, others: torch.Tensor, spans: torch.Tensor, widest_only: bool
) -> tuple[torch.Tensor, torch.Tensor]:
    """Target nodes that correspond to one source node differ only in unlinked words."""
    order = (some << 32 | spans[others].diff()[:, 0]).argsort(stable=True)
    edge = torch.tensor([-1])
    some, others = some[order], others[order]
    kept = some.diff(append=edge) != 0
    if not widest_only:
        kept |= some.diff(prepend=edge) != 0
    return some[kept], others[kept]


def _holds(spans: torch.Tensor, outer: torch.Tensor, inner: torch.Tensor) -> torch.Tensor:
    return (spans[outer, 0] <= spans[inner, 0]) & (spans[inner, 1] <= spans[outer, 1])


def _are_apart(phrases: Phrases, instances: torch.Tensor) -> torch.Tensor:
    """Two source variables have a word between them, unless they are the whole source side."""
    outer, first, second = (phrases.sources[column] for column in instances.unbind(1))
    is_whole = (first[:, 0] == outer[:, 0]) & (second[:, 1] == outer[:, 1])
    in_source = (first[:, 1] < second[:, 0]) | (is_whole & (first[:, 1] == second[:, 0]))
    first, second = (phrases.targets[column] for column in instances[:, 1:].unbind(1))
    return in_source & ((first[:, 1] <= second[:, 0]) | (second[:, 1] <= first[:, 0]))


def _within_limits(
    phrases: Phrases, instances: torch.Tensor, settings: TransferSettings
) -> torch.Tensor:
    sides = (phrases.sources, settings.source_symbols), (phrases.targets, settings.target_symbols)
    for spans, most in sides:
        variables = (instances[:, 1:] != NO_VARIABLE).sum(1)
        instances = instances[_words(spans, instances) + variables <= most]
    return instances
