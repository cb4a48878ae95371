"""A back-off n-gram model as a trie of tensors: what an ARPA file says, and what training makes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from gpudec.model.vocabulary import Vocabulary

MAX_ORDER = 7
MARKS = ("<unk>", "<s>", "</s>")  # the words 0, 1 and 2 of every model

# In a user's text these are ordinary words. KenLM reads <UNK> as <unk>.
RESPELT = {mark: f"&lt;{mark[1:-1]}&gt;" for mark in (*MARKS, "<UNK>")}


@dataclass(frozen=True)
class Level:
    """The n-grams of one order, sorted by context and then by word. Unigram i is word i."""

    context: torch.Tensor  # [n-gram] int32, all but its last word, in the level below; 0 if none
    word: torch.Tensor  # [n-gram] int32, its last word
    # [n-gram] float32 log10. NaN where pruning took the n-gram but left longer ones that it starts.
    probability: torch.Tensor
    backoff: torch.Tensor  # [n-gram] float32 log10, 0 at the top order

    def __len__(self) -> int:
        return len(self.word)


@dataclass(frozen=True)
class Ngrams:
    words: Vocabulary  # as an ARPA file spells them, starting with MARKS
    levels: tuple[Level, ...]  # unigrams first

    @property
    def order(self) -> int:
        return len(self.levels)

    def columns(self, order: int, rows: torch.Tensor) -> list[torch.Tensor]:
        """The first words, the second words and so on of some n-grams of one order."""
        columns = []
        for level in reversed(self.levels[:order]):
            columns.append(level.word[rows])
            rows = level.context[rows]
        return columns[::-1]


@dataclass(frozen=True)
class Listing:
    """The n-grams of one order as a file lists them: spelled out, in any order."""

    words: torch.Tensor  # [n-gram, position] int32
    probability: torch.Tensor  # [n-gram] float32 log10
    backoff: torch.Tensor  # [n-gram] float32 log10


def spell(words: Iterable[str]) -> list[str]:
    """A user's words as a language model spells them."""
    return [RESPELT.get(word, word) for word in words]


def number_pairs(
    context: torch.Tensor, word: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """The distinct (context, word) pairs in a level's order, and each given pair's place there."""
    keys = (context.long() << 32).bitwise_or_(word)
    # numpy's vectorised sort is several times as fast as torch's on a CPU.
    ranking = torch.from_numpy(np.argsort(keys.numpy()))
    keys = keys[ranking]
    is_new = torch.ones(len(keys), dtype=torch.bool)
    torch.ne(keys[1:], keys[:-1], out=is_new[1:])
    keys = keys[is_new]
    places = torch.empty(len(ranking), dtype=torch.int32)
    places[ranking] = is_new.cumsum(0, dtype=torch.int32).sub_(1)
    return (keys >> 32).int(), keys.int(), places


def build_trie(words: Vocabulary, listings: Sequence[Listing]) -> Ngrams:
    """Sort listed n-grams into a trie. Every word must be among the unigrams.

    Each level is made of the beginnings of all n-grams that are long enough, so a context that
    is not listed itself still gets its place.
    """
    levels = []
    prefixes = torch.zeros(sum(len(listing.words) for listing in listings), dtype=torch.int32)
    for position, listing in enumerate(listings):
        next_words = torch.cat([longer.words[:, position] for longer in listings[position:]])
        context, word, places = number_pairs(prefixes, next_words)
        listed, prefixes = places[: len(listing.words)].long(), places[len(listing.words) :]
        levels.append(Level(context, word, *_place_values(listing, listed, len(word))))
    return Ngrams(words, tuple(levels))


def _place_values(
    listing: Listing, places: torch.Tensor, size: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Probabilities and back-offs by place. Of an n-gram's repeats, the most probable counts."""
    probability = torch.full((size,), torch.nan)
    probability.scatter_reduce_(0, places, listing.probability, "amax", include_self=False)
    best = listing.probability == probability[places]
    backoff = torch.zeros(size)
    backoff.scatter_reduce_(0, places[best], listing.backoff[best], "amax", include_self=False)
    return probability, backoff
