"""Lexical weights for the new pairs, from their links and the base's rules of one word a side."""

import numpy as np
import torch

from gpudec.adapt.arrays import pair_keys, places_of, totals_by, values_at
from gpudec.adapt.base_counts import DIRECT_LEXICAL, INVERSE_LEXICAL, BaseCounts
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import Lexicon

# The base does not say which words go unlinked. It is taken to have had so many, of all words.
_UNLINKED_PRIOR = 1000.0


def merged_lexicon(corpus: AlignedCorpus, base: BaseCounts, emphasis: float) -> Lexicon:
    tokens = corpus.source.values.numpy(), corpus.target.values.numpy()
    links = [own.numpy() for own in corpus.link_positions()]
    words = np.unique(tokens[0])
    rivals = base.rivals(base.children(np.zeros(len(words), np.int64), words))
    (entries,) = (rivals.targets.lengths().numpy() == 1).nonzero()
    entry_targets = rivals.targets.values.numpy()[rivals.targets.offsets.numpy()[entries]]
    seen = np.zeros(len(corpus.source_words)), np.zeros(len(corpus.target_words))
    seen[0][words] = rivals.totals
    np.maximum.at(seen[1], entry_targets, rivals.target_totals[entries])

    keys = pair_keys(tokens[0][links[0]], tokens[1][links[1]])
    found = places_of(pair_keys(words[rivals.sides[entries]], entry_targets), keys)
    together = emphasis * totals_by(keys, np.ones(len(keys)))

    def weights(side: int, column: int) -> torch.Tensor:
        own, other = tokens[side], tokens[1 - side]
        givens = other[links[1 - side]]
        before = seen[1 - side][givens]
        counts = before * values_at(rivals.probabilities[entries, column], found) + together
        linked = np.bincount(givens, minlength=len(seen[1 - side]))
        totals = before + emphasis * np.maximum(linked[givens], np.bincount(other)[givens])
        fertilities = np.bincount(links[side], minlength=len(own))
        means = np.bincount(links[side], counts / totals, len(own)) / fertilities.clip(min=1)
        unlinked = np.bincount(own, fertilities == 0)
        prior = _UNLINKED_PRIOR * seen[side][own] / max(seen[side].sum(), 1)
        alone = (unlinked[own] + prior) / (unlinked.sum() + _UNLINKED_PRIOR)
        return torch.from_numpy(np.log(np.where(fertilities > 0, means, alone))).float()

    return Lexicon(weights(0, INVERSE_LEXICAL), weights(1, DIRECT_LEXICAL))
