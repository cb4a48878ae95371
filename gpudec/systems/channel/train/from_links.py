"""IBM Model 4 from a word alignment: its tables are the relative frequencies of the links."""

import torch

from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.systems.channel.tables import MAX_JUMP, NO_CLASS
from gpudec.model.ragged import Ragged
from gpudec.model.word_table import WordTable
from gpudec.systems.channel.tables.model4 import FERTILITIES, Model4Tables
from gpudec.systems.channel.train.model4 import Model4, normalised, null_table, smoothed_distortion
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import Groups, ranked_by_owner

_FERTILITY_PRIOR = 2.0  # counts that a word takes from the fertilities of all words


def count_model4(corpus: AlignedCorpus, classes: tuple[torch.Tensor, torch.Tensor]) -> Model4:
    partners = one_partner_each(corpus)
    words, tokens = corpus.source.values.long(), corpus.target.values.long()
    givens = tokens[partners].where(partners != NULL, NULL)
    pairs = Groups.of(words << 32 | givens - NULL)
    words, givens = words[pairs.firsts()], givens[pairs.firsts()]
    shares = pairs.sizes / (givens - NULL).bincount(pairs.sizes.double())[givens - NULL]

    fertilities = partners[partners != NULL].bincount(minlength=len(tokens))
    shape = len(classes[1]), FERTILITIES
    counts = _counts(shape, tokens, fertilities.clamp(max=FERTILITIES - 1))
    tables = Model4Tables(
        *classes,
        normalised(counts + _FERTILITY_PRIOR * normalised(counts.sum(0) + 1)).float(),
        null_table((partners == NULL).sum() / fertilities.sum().clamp(min=1)),
        *_distortions(corpus, partners, classes),
    )
    return Model4(tables, WordTable.build(words, givens, shares, len(classes[0])), partners)


def one_partner_each(corpus: AlignedCorpus) -> torch.Tensor:
    """[source token] its linked target token with the highest Dice coefficient, or NULL."""
    source, target = corpus.link_positions()
    words, givens = corpus.source.values[source].long(), corpus.target.values[target].long()
    pairs = Groups.of(words << 32 | givens)
    dice = pairs.spread(pairs.sizes).double() / (
        words.bincount()[words] + givens.bincount()[givens]
    )
    order, ranks = ranked_by_owner(source, dice)
    best = order[ranks == 0]
    return torch.full((len(corpus.source.values),), NULL).index_put_((source[best],), target[best])


def _distortions(
    corpus: AlignedCorpus, partners: torch.Tensor, classes: tuple[torch.Tensor, torch.Tensor]
) -> tuple[torch.Tensor, torch.Tensor]:
    """Of a cept's first source word from the last cept's centre, and of its further words."""
    linked = (partners != NULL).nonzero()[:, 0]
    linked = linked[partners[linked].argsort(stable=True)]
    places, own = _places(corpus.source)[linked], classes[0][corpus.source.values[linked]].long()
    cepts, numbers, sizes = partners[linked].unique_consecutive(
        return_inverse=True, return_counts=True
    )
    is_head = numbers.diff(prepend=torch.tensor([-1])) != 0
    centres = (torch.zeros_like(sizes).index_add_(0, numbers, places) + sizes - 1) // sizes
    sentences = torch.repeat_interleave(corpus.target.lengths())[cepts]
    is_first = sentences.diff(prepend=torch.tensor([-1])) != 0
    last_classes = classes[1][corpus.target.values[cepts]].long().roll(1)
    jumps = places[is_head] - centres.roll(1).masked_fill(is_first, 0)
    sources, targets = (int(side.max()) + 1 for side in classes)
    heads = _counts(
        (targets, sources, 2 * MAX_JUMP + 1),
        last_classes.masked_fill(is_first, NO_CLASS),
        own[is_head],
        jumps.clamp(-MAX_JUMP, MAX_JUMP) + MAX_JUMP,
    )
    gaps = (places - places.roll(1)).clamp(max=MAX_JUMP) - 1
    tails = _counts((sources, MAX_JUMP), own[~is_head], gaps[~is_head])
    head, tail = (smoothed_distortion(normalised(each).nan_to_num()) for each in (heads, tails))
    return head, tail


def _places(rows: Ragged) -> torch.Tensor:
    """[token] its place in its row, counted from 1."""
    firsts = rows.offsets[:-1].repeat_interleave(rows.lengths())
    return torch.arange(len(firsts)) - firsts + 1


def _counts(shape: tuple[int, ...], *indices: torch.Tensor) -> torch.Tensor:
    one = torch.ones((), dtype=torch.float64)
    return torch.zeros(shape, dtype=torch.float64).index_put_(indices, one, accumulate=True)
