"""Examples of straight and inverted merges, from the phrase pairs of a corpus."""

from dataclasses import dataclass

import torch

from gpudec.device.runtime import Device
from gpudec.systems.btg.settings import MergeSettings
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import ExtractSettings
from gpudec.train.extract.instances import Cutter

_LARGEST_RANK = 1 << 30


@dataclass(frozen=True)
class Examples:
    words: torch.Tensor  # [example, slot] int32, as in kernels/systems/btg/merge_order.py
    is_inverted: torch.Tensor  # [example] bool
    pairs: torch.Tensor  # [example] its sentence pair


def extract_examples(corpus: AlignedCorpus, settings: MergeSettings, device: Device) -> Examples:
    """One example for each corner at which two phrase pairs meet."""
    # There is about one corner for each source word.
    stride = -(-len(corpus.source.values) // settings.max_examples)
    corpus = corpus.take(torch.arange(0, len(corpus), max(stride, 1)))
    cutter = Cutter(corpus, ExtractSettings(max_phrase_length=settings.max_block), device)
    parts = [
        _meetings(corpus, cutter.spans(portion).cpu().long(), is_inverted)
        for portion in cutter.portions
        for is_inverted in (False, True)
    ]
    return Examples(*map(torch.cat, zip(*parts, strict=True)))


def _meetings(
    corpus: AlignedCorpus, spans: torch.Tensor, is_inverted: bool
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    source_start, source_end, target_start, target_end = spans.T
    pairs = torch.searchsorted(corpus.target.offsets, target_start.contiguous(), right=True) - 1
    source, target = corpus.source.values, corpus.target.values
    ends = (
        source[source_start],
        source[source_end - 1],
        target[target_start],
        target[target_end - 1],
    )
    words = torch.stack(ends, 1)
    # The search merges blocks of all sizes, so a hash picks among those that share a corner.
    ranks = (source_end - source_start) * 64 + target_end - target_start
    for column in words.T:
        ranks = (ranks * 1_000_003 + column) * 48_271 % (_LARGEST_RANK - 35)
    before, after = (target_start, target_end) if is_inverted else (target_end, target_start)
    # Adding the pair's number keeps one sentence's end from meeting the next one's start.
    first_corners, firsts = _one_for_each((source_end + pairs) << 31 | before, ranks)
    second_corners, seconds = _one_for_each((source_start + pairs) << 31 | after, ranks)
    firsts = firsts[torch.isin(first_corners, second_corners)]
    seconds = seconds[torch.isin(second_corners, first_corners)]
    labels = torch.full((len(firsts),), is_inverted)
    return torch.cat([words[firsts], words[seconds]], 1), labels, pairs[firsts]


def _one_for_each(corners: torch.Tensor, ranks: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The distinct corners in order, and the phrase pair of lowest rank at each."""
    distinct, places = corners.unique(return_inverse=True)
    contest = ranks << 32 | torch.arange(len(ranks))
    best = torch.zeros_like(distinct).scatter_reduce_(
        0, places, contest, "amin", include_self=False
    )
    return distinct, best & 0xFFFFFFFF
