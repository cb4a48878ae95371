"""Listing every instance of every rule, a bounded batch at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import torch

from gpudec.device.launch import bind, launch, struct_words
from gpudec.device.runtime import Device
from gpudec.errors import UserError
from gpudec.kernels.extract.cut import Limits, count_instances, write_instances
from gpudec.kernels.extract.gapped_pairs import cut_gapped_pairs
from gpudec.kernels.extract.phrase_pairs import (
    NO_FIRST_LINK,
    NO_LAST_LINK,
    Bitext,
    PhrasePair,
    PhrasePairs,
    Text,
    find_phrase_pairs,
)
from gpudec.kernels.extract.records import Instance
from gpudec.model.ragged import Ragged
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract.lexicon import Lexicon
from gpudec.train.extract.settings import ExtractSettings
from gpudec.train.grouping import running_offsets

PORTION_TOKENS = 1 << 15
BATCH_INSTANCES = 1 << 18
SAMPLE_PAIRS = 1000
MOST_TOKENS = 2_000_000_000  # positions are int32

Portion = tuple[int, int]  # a range of target positions that holds whole sentences


class Cutter:
    """Cuts a corpus into instances. Without a lexicon, their lexical weights are 0."""

    def __init__(
        self,
        corpus: AlignedCorpus,
        settings: ExtractSettings,
        device: Device,
        lexicon: Lexicon | None = None,
    ) -> None:
        tokens = max(len(corpus.source.values), len(corpus.target.values))
        if tokens > MOST_TOKENS:
            raise UserError(
                f"the corpus has {tokens:,} tokens a side, and extraction takes at most "
                f"{MOST_TOKENS:,}: train on a part of it"
            )
        self._device = device
        self._bitext = _bitext(corpus, lexicon, device)
        limits = _limits(settings)
        self._limits = bind(Limits, device, **limits)
        self._longest = max(limits["phrase_target"], limits["span"])
        self._gapped_limits = None
        if settings.grammar == "gapped":
            self._gapped_limits = bind(Limits, device, **limits | {"span": settings.max_span})
        offsets = self._pair_offsets = corpus.target.offsets
        self.portions: list[Portion] = list(
            pairwise(offsets[_breaks(offsets, PORTION_TOKENS)].tolist())
        )

    def count(self, portion: Portion) -> int:
        """The number of instances in the portion."""
        gapped = int(self._gapped_offsets(portion)[1][-1])
        return int(self._instance_offsets(self._phrase_pairs(portion))[-1]) + gapped

    def spans(self, portion: Portion) -> torch.Tensor:
        """[phrase pair, 4] its source start and end, and its target start and end."""
        return self._phrase_pairs(portion).items.owner[:, :4]

    def instances(self, portion: Portion) -> Iterator[torch.Tensor]:
        """The portion's Instance records, in batches."""
        phrase_pairs = self._phrase_pairs(portion)
        offsets = self._instance_offsets(phrase_pairs)
        for first, end in pairwise(_breaks(offsets, BATCH_INSTANCES)):
            instances = self._empty(int(offsets[end] - offsets[first]), struct_words(Instance))
            arguments = (self._bitext, self._limits, phrase_pairs, offsets, first, instances)
            launch(write_instances, end - first, self._device, *arguments)
            yield instances
        first_pair, offsets = self._gapped_offsets(portion)
        for first, end in pairwise(_breaks(offsets, BATCH_INSTANCES)):
            instances = self._empty(int(offsets[end] - offsets[first]), struct_words(Instance))
            self._cut_gapped(first_pair + first, offsets[first:end], instances)
            yield instances

    def _gapped_offsets(self, portion: Portion) -> tuple[int, torch.Tensor]:
        """The portion's first sentence pair, and the offsets of each one's gapped pairs."""
        first, end = torch.searchsorted(self._pair_offsets, torch.tensor(portion)).tolist()
        unknown = self._empty(end - first if self._gapped_limits else 0).zero_().long()
        counts = self._cut_gapped(first, unknown, self._empty(0, struct_words(Instance)))
        return first, running_offsets(counts)

    def _cut_gapped(
        self, first: int, offsets: torch.Tensor, instances: torch.Tensor
    ) -> torch.Tensor:
        counts = self._empty(len(offsets))
        arguments = (self._bitext, self._gapped_limits, first, offsets, counts, instances)
        launch(cut_gapped_pairs, len(counts), self._device, *arguments)
        return counts

    def _phrase_pairs(self, portion: Portion) -> Any:
        """The first launch has no space and only counts."""
        start, end = portion
        counts = self._empty(end - start).zero_()
        for _ in range(2):
            offsets = running_offsets(counts, torch.int32)
            items = self._empty(int(offsets[-1]), struct_words(PhrasePair))
            phrase_pairs = bind(
                PhrasePairs, self._device, start=start, offsets=offsets, items=items
            )
            launch(
                find_phrase_pairs,
                end - start,
                self._device,
                self._bitext,
                self._longest,
                phrase_pairs,
                counts,
            )
        return phrase_pairs

    def _instance_offsets(self, phrase_pairs: Any) -> torch.Tensor:
        counts = self._empty(phrase_pairs.items.shape[0])
        launch(
            count_instances,
            len(counts),
            self._device,
            self._bitext,
            self._limits,
            phrase_pairs,
            counts,
        )
        return running_offsets(counts)

    def _empty(self, *shape: int) -> torch.Tensor:
        return torch.empty(shape, dtype=torch.int32, device=self._device.memory)


def estimate_instances(corpus: AlignedCorpus, settings: ExtractSettings, device: Device) -> int:
    """About how many instances the corpus has, from an evenly spaced sample."""
    stride = max(len(corpus) // SAMPLE_PAIRS, 1)
    cutter = Cutter(corpus.take(torch.arange(0, len(corpus), stride)), settings, device)
    return stride * sum(map(cutter.count, cutter.portions))


def _breaks(offsets: torch.Tensor, size: int) -> list[int]:
    """Row numbers, from 0 on, that part the items into runs of about `size`."""
    total = int(offsets[-1])
    marks = torch.tensor([*range(0, total, size), total], device=offsets.device)
    return torch.searchsorted(offsets, marks).unique().tolist()


def _limits(settings: ExtractSettings) -> dict[str, int]:
    hierarchical = settings.grammar == "hierarchical"
    cuts_phrase_pairs = hierarchical or settings.grammar == "normalized"
    return {
        "phrase_source": settings.max_source_symbols
        if hierarchical
        else settings.max_phrase_length,
        "phrase_target": settings.max_span if hierarchical else settings.max_phrase_length,
        "span": settings.max_span if cuts_phrase_pairs else 0,
        "source_symbols": settings.max_source_symbols,
        "nonterminals": settings.max_gaps,
        "nonterminal_words": settings.min_gap_words,
        "tight": int(settings.tight_gaps),
        "normalized": int(not hierarchical),
        "fractional": int(settings.fractional_counts),
        "block_orientation": int(settings.block_orientation),
    }


def _bitext(corpus: AlignedCorpus, lexicon: Lexicon | None, device: Device) -> Any:
    sources, targets = corpus.link_positions()
    lexicon = lexicon or Lexicon(
        torch.zeros(len(corpus.source.values)), torch.zeros(len(corpus.target.values))
    )
    return bind(
        Bitext,
        device,
        source=_text(corpus.source, lexicon.source, sources, targets.int(), device),
        target=_text(corpus.target, lexicon.target, targets, sources.int(), device),
        pairs=torch.repeat_interleave(corpus.target.lengths().int()).to(device.memory),
        link_offsets=corpus.links.offsets.to(device.memory),
        links=corpus.links.values.to(device.memory),
        partners=target_partners(corpus, sources, targets).to(device.memory),
    )


def target_partners(
    corpus: AlignedCorpus, sources: torch.Tensor, targets: torch.Tensor
) -> torch.Tensor:
    """A `Bitext`'s `partners`, from the positions of the corpus's links."""
    partners = torch.zeros(len(corpus.target.values), 2, dtype=torch.int32)
    firsts, bits = partners.unbind(1)
    firsts.scatter_reduce_(0, targets, sources.int(), "amin", include_self=False)
    # Links that are further apart than a mask is wide lose their bits, but are in no rule.
    bits.index_add_(0, targets, 1 << (sources.int() - firsts.index_select(0, targets)))
    return partners


def _text(
    rows: Ragged, weights: torch.Tensor, here: torch.Tensor, there: torch.Tensor, device: Device
) -> Any:
    """`here` and `there` are each link's positions in this language and in the other."""
    if len(weights) != len(rows.values):
        raise ValueError("the lexicon was estimated from another corpus")
    first, last = (torch.full_like(rows.values, none) for none in (NO_FIRST_LINK, NO_LAST_LINK))
    fields = {
        "offsets": rows.offsets.int(),
        "words": rows.values,
        "weights": weights,
        "first_links": first.scatter_reduce_(0, here, there, "amin"),
        "last_links": last.scatter_reduce_(0, here, there, "amax"),
    }
    return bind(Text, device, **{name: value.to(device.memory) for name, value in fields.items()})
