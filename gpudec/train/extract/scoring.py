"""The scoring stage: from counted rules on disk to a rule table. Only kept rules get words."""

import shutil
from pathlib import Path

import torch

from gpudec.device.launch import launch
from gpudec.device.runtime import CPU, Device
from gpudec.kernels.extract.links import spell_links
from gpudec.kernels.extract.records import (
    ORIENTATIONS,
    Rule,
    count_symbols,
    spell_sides,
)
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract.extraction import (
    Extraction,
    counts_of,
    has_nonterminals,
    rule_hashes,
    rule_partitions,
)
from gpudec.train.extract.instances import target_partners
from gpudec.train.extract.partitions import column
from gpudec.train.extract.pieces import Piece, join_pieces
from gpudec.train.extract.settings import ExtractSettings
from gpudec.train.extract.smoothing import Margin, smoothed_counts
from gpudec.train.grouping import Groups, ranges, running_offsets, sorted_by
from gpudec.train.progress import Progress
from gpudec.train.workers import Workers


def score_rules(
    corpus: AlignedCorpus,
    settings: ExtractSettings,
    folder: Path,
    *,
    threads: int | None = None,
    device: Device = CPU,
    progress: Progress | None = None,
    with_counts: bool = False,
) -> RuleTable:
    """Score and prune what extract_rules left in `folder`, which stays there to be scored again.

    Scores are ln of p(f|e), lex(f|e), p(e|f) and lex(e|f). A source side's best target comes first.
    `with_counts` adds two columns: the rule's count, and its sightings.
    """
    extraction = Extraction.load(folder, corpus, settings)
    partitions = rule_partitions(folder, extraction.partitions)
    source_words = corpus.source.values.to(device.memory)
    target_words = corpus.target.values.to(device.memory)
    partners = target_partners(corpus, *corpus.link_positions()).to(device.memory)
    scratch = folder / "pieces"
    scratch.mkdir(exist_ok=True)

    def score(path: Path) -> Piece:
        rules, scores, sizes = _select(partitions.read(path, device), settings, extraction, device)
        if with_counts:
            counts = counts_of(column(rules, Rule, "count")), _sightings(rules).cpu()
            scores = torch.column_stack([scores.cpu(), *(own.float() for own in counts)])
        sources, targets = (column(rules, Rule, side).contiguous() for side in ("source", "target"))
        target_sides = _spell(target_words, targets, device)
        offsets = target_sides.offsets.to(device.memory)
        links = torch.zeros_like(target_sides.values, device=device.memory)
        launch(spell_links, len(rules), device, partners, sources, targets, offsets, links)
        return Piece.save(
            scratch / path.name,
            sources=_spell(source_words, sources[running_offsets(sizes)[:-1]], device),
            sizes=sizes,
            targets=target_sides,
            links=links,
            scores=scores,
            reordering=_reordering(rules, settings),
        )

    workers = Workers(threads, progress, 2 * extraction.partitions)
    try:
        return join_pieces(workers.map(score, partitions.paths), workers.advance)
    finally:
        shutil.rmtree(scratch)


def _select(
    rules: torch.Tensor, settings: ExtractSettings, extraction: Extraction, device: Device
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """The kept rules in table order, their scores, and the number kept of each source side."""
    sources = Groups.of(column(rules, Rule, "source_hash"))
    scores = _scores(rules, sources, settings, extraction.tallies).to(device.memory)
    order = sorted_by(
        _frequent_enough(rules, settings, device).nonzero()[:, 0],
        sources.numbers.int(),
        _cost_bits(scores[:, 2]),
        _cost_bits(scores[:, 1] + scores[:, 3]),
        rule_hashes(rules, Rule),  # ties must not go by order of arrival
    )
    _, sizes = sources.numbers.index_select(0, order).unique_consecutive(return_counts=True)
    if settings.max_targets:
        firsts = running_offsets(sizes)[:-1]
        sizes = sizes.clamp(max=settings.max_targets)
        order = order.index_select(0, ranges(firsts, sizes))
    return rules.index_select(0, order), scores.index_select(0, order), sizes


def _cost_bits(scores: torch.Tensor) -> torch.Tensor:
    """Integers that sort log probabilities from the best: a positive float sorts like its bits."""
    return scores.abs().view(torch.int32)


def _scores(
    rules: torch.Tensor, sources: Groups, settings: ExtractSettings, tallies: list[list[int]]
) -> torch.Tensor:
    """They are worked out on the host, because devices round logarithms differently."""
    units = column(rules, Rule, "count").contiguous()
    counts, rules = counts_of(units), rules.cpu()
    source = Margin(counts_of(sources.totals(units)), sources.spread(sources.sizes).cpu())
    target = Margin(
        column(rules, Rule, "target_count").double(), column(rules, Rule, "target_partners")
    )

    def smoothed(tally: list[int]) -> torch.Tensor:
        return smoothed_counts(settings.smoothing, counts, source, target, tally)

    if settings.grammar in ("normalized", "gapped"):
        # Smoothed apart, its rules with no non-terminal are exactly the phrase table.
        counts = torch.where(
            has_nonterminals(rules, Rule), smoothed(tallies[1]), smoothed(tallies[0])
        )
    else:
        counts = smoothed([sum(bucket) for bucket in zip(*tallies, strict=True)])
    inverse, direct = (
        (counts / side.counts).log_().clamp_(max=0).float() for side in (target, source)
    )
    weights = column(rules, Rule, "source_weight"), column(rules, Rule, "target_weight")
    return torch.stack([inverse, weights[0], direct, weights[1]], 1)


def _sightings(rules: torch.Tensor) -> torch.Tensor:
    return column(rules, Rule, "orientations")[:, :ORIENTATIONS].sum(1)


def _frequent_enough(
    rules: torch.Tensor, settings: ExtractSettings, device: Device
) -> torch.Tensor:
    sightings = _sightings(rules)
    phrases = torch.ones_like(sightings, dtype=torch.bool)
    if settings.max_singleton_length:
        lengths = _lengths(column(rules, Rule, "source").contiguous(), device)
        phrases = (sightings > 1) | (lengths <= settings.max_singleton_length)
    return torch.where(
        has_nonterminals(rules, Rule), sightings >= settings.min_gap_rule_sightings, phrases
    )


def _reordering(rules: torch.Tensor, settings: ExtractSettings) -> torch.Tensor:
    if not settings.reordering:
        return torch.zeros(len(rules), 0)
    counts = column(rules, Rule, "orientations").cpu().double().add_(settings.reordering_smoothing)
    return counts.div_(counts[:, :ORIENTATIONS].sum(1, keepdim=True)).log_().float()


def _lengths(sides: torch.Tensor, device: Device) -> torch.Tensor:
    lengths = sides.new_empty(len(sides))
    launch(count_symbols, len(sides), device, sides, lengths)
    return lengths


def _spell(words: torch.Tensor, sides: torch.Tensor, device: Device) -> Ragged:
    offsets = running_offsets(_lengths(sides, device))
    symbols = words.new_empty(int(offsets[-1]))
    launch(spell_sides, len(sides), device, words, sides, offsets, symbols)
    return Ragged(symbols.cpu(), offsets.cpu())
