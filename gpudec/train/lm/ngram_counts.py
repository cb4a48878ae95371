"""Counting the n-grams of a text, with one sort for each order."""

from collections.abc import Iterable
from dataclasses import dataclass

import torch

from gpudec.errors import UserError
from gpudec.kernels.lm.automaton import SENTENCE_END, SENTENCE_START
from gpudec.model.lm.ngrams import MARKS, number_pairs, spell
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary

MOST_TOKENS = 2**31 - 1  # counts and places are int32


@dataclass(frozen=True)
class Counts:
    """The n-grams of one order, laid out as a `Level`."""

    context: torch.Tensor  # [n-gram] int32
    word: torch.Tensor  # [n-gram] int32
    suffix: torch.Tensor  # [n-gram] int32, all but its first word, in the order below; 0 if none
    count: torch.Tensor  # [n-gram] int32, how often it occurs
    starts_sentence: torch.Tensor  # [n-gram] bool, whether its first word is <s>


def join_texts(texts: Iterable[tuple[Ragged, Vocabulary]]) -> tuple[torch.Tensor, list[str]]:
    """All sentences as one run of ids, each between <s> and </s>, and the words of those ids."""
    ids = {mark: number for number, mark in enumerate(MARKS)}
    parts = []
    for rows, words in texts:
        known = [ids.setdefault(word, len(ids)) for word in spell(words.words)]
        parts.append(_with_marks(rows, torch.tensor(known, dtype=torch.int32)))
    size = sum(map(len, parts))
    if size > MOST_TOKENS:
        raise UserError(f"the text has {size:,} tokens: use a sample of under {MOST_TOKENS:,}")
    return torch.cat([torch.zeros(0, dtype=torch.int32), *parts]), list(ids)


def _with_marks(rows: Ragged, ids: torch.Tensor) -> torch.Tensor:
    bounds = rows.offsets + 2 * torch.arange(len(rows) + 1)
    text = torch.full((len(rows.values) + 2 * len(rows),), -1, dtype=torch.int32)
    text[bounds[:-1]] = SENTENCE_START
    text[bounds[1:] - 1] = SENTENCE_END
    return text.masked_scatter_(text < 0, ids[rows.values])


def count_ngrams(text: torch.Tensor, vocabulary_size: int, order: int) -> list[Counts]:
    """The n-grams of each order that lie within a sentence of what `join_texts` gave."""
    words = torch.arange(vocabulary_size, dtype=torch.int32)
    nothing = torch.zeros_like(words)
    count = text.bincount(minlength=vocabulary_size).int()
    levels = [Counts(nothing, words, nothing, count, words == SENTENCE_START)]
    ending = text.clone()  # [position] the n-gram that ends here, or -1 if it would start too early
    for _ in range(1, order):
        fits = (ending[:-1] >= 0) & (text[1:] != SENTENCE_START)
        context, word, places = number_pairs(ending[:-1][fits], text[1:][fits])
        suffix = torch.empty_like(word)
        suffix[places] = ending[1:][fits]
        count = places.bincount(minlength=len(word)).int()
        levels.append(Counts(context, word, suffix, count, levels[-1].starts_sentence[context]))
        ending.fill_(-1)[1:].masked_scatter_(fits, places)
    return levels
