"""EM for the chunk model (Watanabe et al. 2003, section 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch

from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.systems.channel.tables import NO_CLASS
from gpudec.model.ragged import Ragged
from gpudec.model.word_table import WordTable
from gpudec.systems.channel.settings import ChannelSettings
from gpudec.systems.channel.tables.chunk import ChunkTables, table_shapes
from gpudec.systems.channel.train.expectation import Aligner, Pairs
from gpudec.systems.channel.train.model4 import Model4, normalised
from gpudec.train.progress import Progress

_FIRST_BACKOFF = 0.1  # Model 4's lexicon is too sure of itself for EM to move it
_MOST_HELD_OUT = 2000
_LEAST_COUNT = 0.01  # of an entry in the finished lexicon


@dataclass(frozen=True)
class Estimate:
    tables: ChunkTables
    # For each iteration, the log likelihood per source word of the training and held-out pairs.
    history: list[tuple[float, float | None]]


def first_tables(
    model4: Model4, classes: Sequence[torch.Tensor], source: Ragged, limit: int
) -> ChunkTables:
    """Model 4's lexicon and fertility, and uniform tables for the rest."""
    source_classes, target_classes = (
        torch.nn.functional.pad(side, (0, 1), value=NO_CLASS) for side in classes
    )
    lexicon = model4.lexicon
    shapes = table_shapes(source_classes, target_classes, limit)
    tables = {name: torch.full(shape, 1 / shape[-1]) for name, shape in shapes.items()}
    tables["fertility"][:-1] = normalised(model4.tables.fertility[:, 1 : limit + 1])
    shares = (1 - _FIRST_BACKOFF) * lexicon.probabilities
    listed = (lexicon.givens - NULL).bincount(shares.double(), len(target_classes) + 1)
    return ChunkTables(
        source_classes,
        target_classes,
        **tables,
        offsets=torch.cat([lexicon.offsets, lexicon.offsets[-1:]]),
        givens=lexicon.givens,
        probabilities=shares,
        backoffs=(1 - listed).float(),
        unigrams=normalised(source.values.bincount(minlength=len(source_classes)) + 1.0),
    )


def maximise(
    tables: ChunkTables,
    counts: torch.Tensor,
    lexicon_counts: torch.Tensor,
    settings: ChannelSettings,
) -> ChunkTables:
    """The M-step. A word's row backs off to its class's, and a class's to that of all classes."""
    prior, dense = settings.table_prior, {}
    for name, table in tables.unflattened(counts).items():
        # The chunk model's offset is kept, since a head's class depends much on its side.
        pooled = table.sum(0) if name == "chunk" else table.flatten(0, -2).sum(0)
        backoff = _smoothed(pooled, torch.tensor(1 / table.shape[-1]), prior)
        if name in ("head", "fertility"):
            classes = tables.target_classes.long()
            rows = table.new_zeros(len(tables.insertion), table.shape[1])
            backoff = _smoothed(rows.index_add_(0, classes, table), backoff, prior)[classes]
        dense[name] = _smoothed(table, backoff, prior).float()
    rows = tables.givens - NULL
    totals = rows.bincount(lexicon_counts, len(tables.backoffs)) + settings.lexicon_prior
    return replace(
        tables,
        **dense,
        probabilities=(lexicon_counts / totals[rows]).nan_to_num().float(),
        backoffs=(settings.lexicon_prior / totals).nan_to_num(1).float(),
    )


def estimate(
    tables: ChunkTables,
    pairs: Pairs,
    aligner: Aligner,
    seed: int = 0,
    progress: Progress = lambda done, total: None,
) -> Estimate:
    """Iterate until the held-out pairs stop gaining. Their counts join in the last M-step."""
    settings = aligner.settings
    order = torch.randperm(len(pairs), generator=torch.Generator().manual_seed(seed))
    count = min(int(settings.em_held_out * len(pairs)), _MOST_HELD_OUT)
    held_out, training = pairs.take(order[:count]), pairs.take(order[count:])
    history: list[tuple[float, float | None]] = []
    last = None
    for iteration in range(settings.em_iterations):
        progress(iteration, settings.em_iterations)
        found, checked = aligner.run(tables, training), aligner.run(tables, held_out)
        own = _per_word(checked.likelihoods, held_out) if count else None
        history.append((_per_word(found.likelihoods, training), own))
        gain = torch.inf if own is None or last is None else own - last
        if gain >= 0:
            counts = found.counts + checked.counts
            lexicon_counts = found.lexicon_counts + checked.lexicon_counts
        if gain < settings.em_least_gain:
            break
        # Model 4 has seen the held-out pairs, so their first likelihood is no mark to beat.
        last = own if iteration else None
        tables = maximise(tables, found.counts, found.lexicon_counts, settings)
    tables = maximise(tables, counts, lexicon_counts, settings)
    return Estimate(_pruned(tables, lexicon_counts >= _LEAST_COUNT), history)


def _per_word(likelihoods: torch.Tensor, pairs: Pairs) -> float:
    is_possible = likelihoods.isfinite()
    words = int(pairs.source.lengths()[is_possible].sum())
    return float(likelihoods[is_possible].sum()) / max(words, 1)


def _pruned(tables: ChunkTables, kept: torch.Tensor) -> ChunkTables:
    """The share of the lexicon's other entries goes to its back-off."""
    rows, shares = tables.givens - NULL, tables.probabilities
    freed = rows.bincount(shares.double() * ~kept, len(tables.backoffs))
    words, givens = tables.lexicon.words()[kept], tables.givens[kept]
    lexicon = WordTable.build(words, givens, shares[kept], len(tables.unigrams))
    return replace(tables, **lexicon.tensors(), backoffs=(tables.backoffs + freed).float())


def _smoothed(counts: torch.Tensor, backoff: torch.Tensor, prior: float) -> torch.Tensor:
    totals = counts.sum(-1, keepdim=True) + prior
    return torch.where(totals > 0, (counts + prior * backoff) / totals, backoff)
