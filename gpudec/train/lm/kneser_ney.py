"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998), as lmplz defines it."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress, pairwise

import torch

from gpudec.errors import UserError
from gpudec.kernels.lm.automaton import SENTENCE_START
from gpudec.model.lm.ngrams import MARKS, Level, Ngrams
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.lm.ngram_counts import MOST_TOKENS, Counts, count_ngrams, join_texts
from gpudec.train.lm.settings import LmSettings

logger = logging.getLogger(__name__)

Discounts = tuple[float, ...]  # of the counts 1, 2, and 3 or more
FIXED_DISCOUNTS = (0.5, 1.0, 1.5)


def estimate(
    texts: Iterable[tuple[Ragged, Vocabulary]],
    settings: LmSettings,
    expects_fixed_discounts: bool = False,
) -> Ngrams:
    """The model of some texts together. A text is sentences of ids, and the words of those ids."""
    text, words = join_texts(texts)
    if not (text >= len(MARKS)).any():
        raise UserError("the text for the language model has no words: give one sentence a line")
    counts = count_ngrams(text, len(words), settings.order)
    del text
    adjusted = adjusted_counts(counts)
    kept = [
        level.count > min(settings.threshold(order), MOST_TOKENS)
        for order, level in enumerate(counts, 1)
    ]
    kept[0][: len(MARKS)] = True
    discounts = _all_discounts(adjusted, warns=not expects_fixed_discounts)
    levels = _interpolate(counts, adjusted, kept, discounts)
    del counts, adjusted
    return Ngrams(Vocabulary(list(compress(words, kept[0].tolist()))), _pruned(levels, kept))


def adjusted_counts(counts: list[Counts]) -> list[torch.Tensor]:
    """Below the top order, an n-gram counts the distinct words before it, if it can have any."""
    adjusted = []
    for level, longer in pairwise(counts):
        extensions = longer.suffix.bincount(minlength=len(level.count)).int()
        adjusted.append(torch.where(level.starts_sentence, level.count, extensions))
    adjusted.append(counts[-1].count.clone())
    adjusted[0][SENTENCE_START] = 0  # It is never predicted.
    return adjusted


def _all_discounts(adjusted: list[torch.Tensor], warns: bool) -> list[Discounts]:
    found = [_discounts(counts) for counts in adjusted]
    failed = [str(n + 1) for n, counts in enumerate(adjusted) if len(counts) and not found[n]]
    if failed and warns:
        logger.warning(
            "the text is too small or too repetitive to estimate the language model's discounts "
            "at order %s; using the fixed discounts 0.5, 1 and 1.5 there",
            ", ".join(failed),
        )
    return [discounts or FIXED_DISCOUNTS for discounts in found]


def _discounts(counts: torch.Tensor) -> Discounts | None:
    """Chen and Goodman's equation 26, or None where it gives no positive discounts."""
    tally = counts.clamp(max=5).bincount(minlength=5).tolist()
    if 0 in tally[1:4]:
        return None
    scale = tally[1] / (tally[1] + 2 * tally[2])
    discounts = tuple(k - (k + 1) * scale * tally[k + 1] / tally[k] for k in (1, 2, 3))
    return discounts if min(discounts) > 0 else None


def _interpolate(
    counts: list[Counts],
    adjusted: list[torch.Tensor],
    kept: list[torch.Tensor],
    all_discounts: list[Discounts],
) -> list[Level]:
    """The probability and back-off weight of every n-gram, the pruned ones included."""
    levels: list[Level] = []
    # Below the unigrams lies the uniform distribution over every word but <s>.
    lower = torch.tensor([1 / (int(kept[0].sum()) - 1)], dtype=torch.float64)
    orders = zip(counts, adjusted, kept, all_discounts, strict=True)
    for level, count, is_kept, discounts in orders:
        context = level.context.long()
        # A pruned n-gram leaves its whole count to the order below.
        own = (count - lower.new_tensor([0, *discounts])[count.clamp(max=3)]).mul_(is_kept)
        total = torch.zeros_like(lower).index_add_(0, context, count.double())
        spared = torch.zeros_like(lower).index_add_(0, context, count - own)
        lower = own.addcmul_(spared[context], lower[level.suffix]).div_(total[context])
        if levels:
            backoff = spared.div_(total).nan_to_num_(1).log10_().float()
            levels[-1] = replace(levels[-1], backoff=backoff)
        probability = lower.log10().float()
        levels.append(Level(level.context, level.word, probability, torch.zeros_like(probability)))
    levels[0].probability[SENTENCE_START] = 0
    return levels


def _pruned(levels: list[Level], kept: list[torch.Tensor]) -> tuple[Level, ...]:
    """Only the kept n-grams. Thresholds never fall, so their contexts and words are kept too."""

    def new_places(is_kept: torch.Tensor) -> torch.Tensor:
        return is_kept.cumsum(0, dtype=torch.int32).sub_(1)

    word_ids = new_places(kept[0])
    for index, is_kept in enumerate(kept):
        level = levels[index]
        context = level.context[is_kept]
        levels[index] = Level(
            new_places(kept[index - 1])[context] if index else context,
            word_ids[level.word[is_kept]],
            level.probability[is_kept],
            level.backoff[is_kept],
        )
    return tuple(levels)
