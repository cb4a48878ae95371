"""Aligning a few pairs with what the base knows.

Two HMMs, one for each direction, count only the links that they agree on. Their
counts start from the base's short rules, which the aligners of training have no place for. A word
that the base knows well is then unlikely to give a new one, so new words pair up among themselves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.adapt.arrays import MISSING, pair_keys, places_of
from gpudec.adapt.base_counts import BaseCounts
from gpudec.arrays.rows import offsets_of, owners_of, ranges
from gpudec.kernels.extract.phrase_pairs import LINK_SHIFT
from gpudec.model.ragged import Ragged
from gpudec.text.spacing import JOINER, SPACER
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import Encoded

_ITERATIONS = 3
_LONGEST_ENTRY = 3  # words on one side of a rule whose other side has one
_UNSEEN_COUNT = 1e-3  # of any two words
_UNSEEN_WORDS = 10_000
_TWIN_COUNT = 2.0  # of two words that are spelt alike
_NULL_SHARE = 0.2
_JUMP_PRIOR = 300.0  # jumps
_LEAST_LINK, _LEAST_ONLY_LINK = 0.5, 0.1  # mean posteriors
# Pairs learn from each other within a portion, and go through the HMMs in batches. Both are cells.
_PORTION, _BATCH = 1 << 22, 1 << 16


def aligned(source: Encoded, target: Encoded, base: BaseCounts) -> AlignedCorpus:
    (sources, source_words), (targets, target_words) = source, target
    words = pa.concat_arrays([source_words.array, target_words.array])
    spellings = pc.utf8_lower(pc.utf8_trim(words, JOINER + SPACER)).dictionary_encode().indices
    by_side = np.split(spellings.to_numpy(), [len(source_words)])
    portions = (sources.lengths() * targets.lengths()).cumsum(0) // _PORTION
    links = [
        _links(sources.take(pairs), targets.take(pairs), base, by_side)
        for pairs in torch.arange(len(sources)).split(
            portions.unique(return_counts=True)[1].tolist()
        )
    ]
    return AlignedCorpus(sources, targets, Ragged.joined(links), source_words, target_words)


@dataclass(frozen=True)
class _Cells:
    """Each source token of each pair, with each of its target tokens. Lists are [side]."""

    pairs: np.ndarray  # [cell]
    lengths: list[np.ndarray]  # [pair]
    positions: list[np.ndarray]  # [cell] in its sentence
    tokens: list[np.ndarray]  # [cell] among all tokens

    @classmethod
    def of(cls, sides: list[Ragged]) -> Self:
        lengths = [side.lengths().numpy() for side in sides]
        sizes = lengths[0] * lengths[1]
        pairs = owners_of(offsets_of(sizes))
        positions = list(np.divmod(ranges(np.zeros_like(sizes), sizes), lengths[1][pairs]))
        tokens = [
            side.offsets.numpy()[pairs] + own for side, own in zip(sides, positions, strict=True)
        ]
        return cls(pairs, lengths, positions, tokens)


def _links(
    sources: Ragged, targets: Ragged, base: BaseCounts, spellings: list[np.ndarray]
) -> Ragged:
    cells = _Cells.of([sources, targets])
    texts = [sources.values.numpy(), targets.values.numpy()]
    words = [text[tokens] for text, tokens in zip(texts, cells.tokens, strict=True)]
    keys, types = np.unique(pair_keys(*words), return_inverse=True)
    known, seen = _base_lexicon(sources, base, keys, list(map(len, spellings)))
    prior = known[types] + _TWIN_COUNT * (spellings[0][words[0]] == spellings[1][words[1]])
    models = [_Hmm(cells, side) for side in (0, 1)]
    frequencies = [
        own + np.bincount(text, minlength=len(own)) for own, text in zip(seen, texts, strict=True)
    ]
    agreed = np.zeros(len(types))
    for _ in range(_ITERATIONS):
        # A cell's own count is left out, or a rare word would prove itself right.
        counts = prior + (np.bincount(types, agreed)[types] - agreed).clip(min=0) + _UNSEEN_COUNT
        posteriors = []
        for side, model in enumerate(models):
            givens, own = words[1 - side], frequencies[side]
            totals = frequencies[1 - side][givens] - 1 + _UNSEEN_COUNT * _UNSEEN_WORDS
            alone = (own[texts[side]] - 1 + _UNSEEN_COUNT) / (own.sum() + _UNSEEN_WORDS)
            posteriors.append(model.posteriors((counts / totals).clip(max=1), alone))
        agreed = posteriors[0] * posteriors[1]
    means = (posteriors[0] + posteriors[1]) / 2
    is_link = means > _LEAST_LINK
    # A new word with no link would get no rule, and so stay unknown.
    for side, tokens in enumerate(cells.tokens):
        best = np.zeros(len(texts[side]))
        np.maximum.at(best, tokens, means)
        is_link |= (
            (means == best[tokens]) & (means > _LEAST_ONLY_LINK) & (seen[side][words[side]] == 0)
        )
    links = (cells.positions[0] << LINK_SHIFT | cells.positions[1])[is_link]
    counts = np.bincount(cells.pairs[is_link], minlength=len(sources))
    return Ragged.from_lengths(torch.from_numpy(links).int(), torch.from_numpy(counts))


def _base_lexicon(
    sources: Ragged, base: BaseCounts, keys: np.ndarray, sizes: list[int]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """How often the base's corpus linked the word pairs of `keys`, and had each word of a side."""
    words, offsets = sources.values.numpy(), sources.offsets.numpy()
    room = offsets[1:][owners_of(offsets)] - np.arange(len(words))
    starts, nodes = np.arange(len(words)), np.zeros(len(words), np.int64)
    known, seen = np.zeros(len(keys) + 1), [np.zeros(size) for size in sizes]
    for length in range(1, _LONGEST_ENTRY + 1):
        fits = (nodes != MISSING) & (room[starts] >= length)
        starts = starts[fits]
        nodes = base.children(nodes[fits], words[starts + length - 1])
        distinct, firsts = np.unique(nodes, return_index=True)
        rivals = base.rivals(distinct)
        lengths = rivals.targets.lengths().numpy()
        rules = owners_of(rivals.targets.offsets.numpy())
        is_entry = lengths[rules] <= (_LONGEST_ENTRY if length == 1 else 1)
        rules, targets = rules[is_entry], rivals.targets.values.numpy()[is_entry]
        np.maximum.at(seen[1], targets, rivals.target_totals[rules].clip(min=1))
        # Longer rules also hold words that had no link, so they count for less.
        counts = rivals.counts[rules] / (length * lengths[rules]) ** 2
        for place in range(length):
            own = words[starts[firsts] + place]
            np.maximum.at(seen[0], own, rivals.totals)
            np.add.at(known, places_of(keys, pair_keys(own[rivals.sides[rules]], targets)), counts)
    return known, seen


class _Hmm:
    """It writes the words of one side. Its states are the positions of the other."""

    def __init__(self, cells: _Cells, side: int) -> None:
        self._cells, self._side = cells, side
        self._longest = longest = int(cells.lengths[1 - side].max())
        jumps = np.arange(-longest, longest + 1)
        self._prior = 1 / (1 + abs(jumps - 1.0)) ** 2
        self._prior *= _JUMP_PRIOR / self._prior.sum()
        self._jumps = self._prior
        order = np.maximum(*cells.lengths).argsort(kind="stable")
        batches = (np.maximum(*cells.lengths)[order] ** 2).cumsum() // _BATCH
        self._batches = np.split(order, np.flatnonzero(np.diff(batches)) + 1)

    def posteriors(self, emissions: np.ndarray, alone: np.ndarray) -> np.ndarray:
        """[cell] of a link. `alone` is [token], its chance with no link. Jumps are learnt too."""
        cells, side = self._cells, self._side
        sizes, found, jumps = (
            cells.lengths[0] * cells.lengths[1],
            np.zeros(len(emissions)),
            self._prior.copy(),
        )
        for pairs in self._batches:
            own = ranges(offsets_of(sizes)[pairs], sizes[pairs])
            rows = np.arange(len(pairs)).repeat(sizes[pairs])
            places = cells.positions[side][own], rows, cells.positions[1 - side][own]
            linked = np.zeros([own.max() + 1 for own in places])
            linked[places] = (1 - _NULL_SHARE) * emissions[own]
            # Past its end, a sentence has only unlinked words, which change nothing.
            unlinked = np.ones((*linked.shape[:2], 1))
            unlinked[places[0], rows, 0] = _NULL_SHARE * alone[cells.tokens[side][own]]
            states = np.arange(linked.shape[2])
            distances = states - states[:, None] + self._longest
            is_state = states < cells.lengths[1 - side][pairs, None]
            links, moves = _forward_backward(linked, unlinked, is_state, self._jumps[distances])
            found[own] = links[places]
            jumps += np.bincount(distances.ravel(), moves.ravel(), len(jumps))
        self._jumps = jumps
        return found


def _forward_backward(
    linked: np.ndarray, unlinked: np.ndarray, is_state: np.ndarray, jumps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The posteriors [word, pair, state] of links, and the expected [state, state] jumps.

    An unlinked word keeps the state. A sentence starts anywhere, and rather near its beginning.
    """
    reach = is_state @ jumps.T  # [pair, state] what a jump from there is divided by
    before, arrivals = np.empty((2, *linked.shape))
    forward, scales = is_state / (1.0 + np.arange(len(jumps))), np.empty_like(unlinked)
    forward /= forward.sum(1, keepdims=True)
    for word in range(len(linked)):
        before[word] = forward / reach
        arrivals[word] = before[word] @ jumps if word else forward
        forward = arrivals[word] * linked[word] + forward * unlinked[word]
        scales[word] = forward.sum(1, keepdims=True)
        forward /= scales[word]
    backward, moves = np.ones_like(forward), np.zeros_like(jumps)
    for word in reversed(range(len(linked))):
        onward = backward * linked[word] / scales[word]
        arrivals[word] *= onward
        if word:
            moves += before[word].T @ onward
        backward = is_state * (onward @ jumps.T / reach + backward * unlinked[word] / scales[word])
    return arrivals, moves * jumps
