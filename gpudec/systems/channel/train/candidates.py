"""What the decoders may propose: the inverted lexicon, inserted strings, and example chunks."""

from dataclasses import replace

import torch
from torch.nn.functional import pad

from gpudec.kernels.base.batch import NONE
from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.systems.channel.tables import MAX_CHUNK
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL, RuleTable
from gpudec.model.word_table import WordTable
from gpudec.systems.channel.settings import ChannelSettings
from gpudec.systems.channel.tables.chunk import ChunkTables, pattern_rows
from gpudec.systems.channel.tables.chunk_words import ChunkWords
from gpudec.systems.channel.train.expectation import Pairs
from gpudec.systems.channel.train.model4 import Model4
from gpudec.train.grouping import ranked_by_owner

_LEAST_SHARE = 0.01  # of a source word's best entry in the inverted lexicon
_LEAST_PROBABILITY = 1e-5  # of an entry that Model 4's decoder keeps
_LONGEST_STRING = 2
_COMMON_SHARE = 0.01  # of a count: a word's own strings come before the corpus's commonest
_COMMON_STRINGS = 4
_DIRECT = 2  # the column of log p(target | source) in a phrase table
_LEAST_BONUS, _MOST_BONUS = 0.1, 6.0


def model4_rules(
    model: Model4, target: Ragged, settings: ChannelSettings
) -> tuple[RuleTable, WordTable]:
    """A rule for each way to open a cept, and the lexicon for the words that open none.

    A rule's last target word translates its source word, and those before it generate nothing.
    One more rule, from NONTERMINAL to no words, serves the steps that write nothing.
    """
    tokens, fertility = target.values.long(), model.tables.fertility.double().log()
    links = model.partners[model.partners != NULL].bincount(minlength=len(tokens))
    masses = tokens.bincount(links.double(), len(fertility))
    entries = inverted_entries(model.lexicon, masses, settings.inverted_words)
    strings, offsets = _strings_before(target, links == 0, len(fertility), settings)
    heads = model.lexicon.givens[entries].long()
    chosen = Ragged(torch.arange(len(strings)), offsets).take(heads)
    entries = torch.cat([entries, entries.repeat_interleave(chosen.lengths())])
    strings = pad(strings[chosen.values], (0, 0, len(heads), 0), value=NONE)
    heads = model.lexicon.givens[entries].long()
    silence = (fertility[strings, 0] * (strings != NONE)).sum(1)
    scores = [model.lexicon.probabilities[entries].double().log(), fertility[heads, 1] + silence]
    sources = pad(model.lexicon.words()[entries], (0, 1), value=NONTERMINAL)
    rules = RuleTable.build(
        Ragged(sources, torch.arange(len(sources) + 1)),
        _ragged(pad(torch.cat([strings, heads[:, None]], 1), (0, 0, 0, 1), value=NONE)),
        pad(torch.stack(scores, 1).float(), (0, 0, 0, 1)),
    )
    is_kept = (model.lexicon.probabilities >= _LEAST_PROBABILITY).index_fill_(0, entries, True)
    words, givens = model.lexicon.words()[is_kept], model.lexicon.givens[is_kept]
    shares, size = model.lexicon.probabilities[is_kept], len(model.lexicon.offsets) - 1
    return rules, WordTable.build(words, givens, shares, size)


def inverted_entries(lexicon: WordTable, masses: torch.Tensor, most: int) -> torch.Tensor:
    """Each source word's likeliest target words, by Bayes's rule. `masses` are their priors."""
    words = lexicon.words().long()
    joint = lexicon.probabilities * (masses + _COMMON_SHARE)[lexicon.givens]
    joint *= lexicon.givens != NULL
    best = joint.new_zeros(len(lexicon.offsets)).scatter_reduce_(0, words, joint, "amax")
    entries = _best_of_each(words, joint, most)
    return entries[joint[entries] > _LEAST_SHARE * best[words[entries]]]


def chunk_candidates(
    tables: ChunkTables, pairs: Pairs, chunks: torch.Tensor, settings: ChannelSettings
) -> tuple[RuleTable, ChunkWords]:
    """The examples and the words, from the Viterbi `chunks` of the training pairs."""
    starts = (chunks[:, 0] != NONE).nonzero()[:, 0]
    patterns = pattern_rows(tables.limit)[chunks[starts, 0]].long()
    sizes, heads, widths = patterns[:, :3].split(1, 1)
    links = patterns[:, 4 : 4 + MAX_CHUNK]
    firsts = pairs.source.offsets[:-1].repeat_interleave(pairs.target.lengths())
    sources = _windows(pairs.source.values, firsts[starts] + chunks[starts, 1], widths)
    targets = _windows(pairs.target.values, starts, sizes)

    source_words, target_words = len(tables.unigrams) - 1, len(tables.head) - 1
    masses = targets.gather(1, links.clamp(min=0))[links != NULL].bincount(minlength=target_words)
    entries = inverted_entries(tables.lexicon, masses.double(), settings.inverted_words)
    inverted = Ragged.from_lengths(
        tables.givens[entries], tables.lexicon.words()[entries].bincount(minlength=source_words)
    )
    # A deleted word is proposed beside its neighbour on the head's side.
    places = torch.arange(MAX_CHUNK)
    is_deleted = (targets != NONE) & (links[:, :, None] != places).all(1)
    beside = torch.where(places < heads, 2 * targets.roll(-1, 1), 2 * targets.roll(1, 1) + 1)
    rows, words = beside[is_deleted], targets[is_deleted][:, None]
    words, offsets = _commonest(rows, words, 2 * target_words, 2, settings.inserted_strings)
    return _examples(sources, targets, settings), ChunkWords(
        inverted.values, inverted.offsets, words[:, 0].int(), offsets
    )


def linked_examples(phrases: RuleTable) -> RuleTable:
    """Phrase pairs as examples. A bonus is positive, so no chunk loses by having been seen."""
    bonuses = (_MOST_BONUS + phrases.scores[:, _DIRECT, None]).clamp(min=_LEAST_BONUS)
    return replace(phrases, scores=bonuses, links=None)


def _examples(sources: torch.Tensor, targets: torch.Tensor, settings: ChannelSettings) -> RuleTable:
    rows, counts = _counted(torch.cat([sources, targets], 1))
    owners = (rows[:, :MAX_CHUNK].diff(dim=0, prepend=rows[:1, :MAX_CHUNK]) != 0).any(1).cumsum(0)
    kept = _best_of_each(owners, counts, settings.max_examples)
    bonus = counts[kept].double().log1p() if settings.example_bonus == "log" else counts[kept]
    source, target = map(_ragged, rows[kept].split(MAX_CHUNK, 1))
    return RuleTable.build(source, target, bonus.float()[:, None])


def _strings_before(
    target: Ragged, is_silent: torch.Tensor, size: int, settings: ChannelSettings
) -> tuple[torch.Tensor, torch.Tensor]:
    """Each target word's commonest strings of words that generate nothing, and their offsets."""
    tokens = target.values.long()
    places = torch.arange(len(tokens)) - target.offsets[:-1].repeat_interleave(target.lengths())
    strings = torch.full((len(tokens), _LONGEST_STRING), NONE)
    rows, found, is_run = [], [], ~is_silent
    for length in range(1, _LONGEST_STRING + 1):
        is_run = is_run & is_silent.roll(length) & (places >= length)
        strings[:, -length] = tokens.roll(length)
        rows.append(tokens[is_run])
        found.append(strings[is_run])
    return _commonest(torch.cat(rows), torch.cat(found), size, 1, settings.inserted_strings)


def _commonest(
    rows: torch.Tensor, strings: torch.Tensor, size: int, kinds: int, most: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """The commonest strings of each of `size` rows, and their offsets.

    A row that has few is filled up with the commonest of all rows that are equal modulo `kinds`.
    """
    seen = torch.cat([rows[:, None], strings], 1)
    common, counts = _counted(torch.cat([rows[:, None] % kinds, strings], 1))
    common = common[_best_of_each(common[:, 0], counts, min(most, _COMMON_STRINGS))]
    fillers = common.repeat(size // kinds, 1)
    fillers[:, 0] += torch.arange(0, size, kinds).repeat_interleave(len(common))
    weights = torch.cat([torch.ones(len(seen)), torch.full((len(fillers),), _COMMON_SHARE)])
    distinct, counts = _counted(torch.cat([seen, fillers]), weights.double())
    kept = distinct[_best_of_each(distinct[:, 0], counts, most)]
    return kept[:, 1:], pad(kept[:, 0].bincount(minlength=size).cumsum(0), (1, 0))


def _counted(
    rows: torch.Tensor, weights: torch.Tensor | None = None
) -> tuple[torch.Tensor, torch.Tensor]:
    """The distinct rows in order, and their counts. torch's own `unique` of rows is slow."""
    numbers = torch.zeros(len(rows), dtype=torch.int64)
    for column in rows.T:
        numbers = (numbers << 32 | column - NONE).unique(return_inverse=True)[1]
    counts = numbers.bincount(weights)
    return rows.new_empty(len(counts), rows.shape[1]).index_copy_(0, numbers, rows), counts


def _best_of_each(owners: torch.Tensor, scores: torch.Tensor, most: int) -> torch.Tensor:
    """The places of each owner's best items, owner by owner and best first."""
    order, ranks = ranked_by_owner(owners, scores)
    return order[ranks < most]


def _windows(tokens: torch.Tensor, starts: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
    places = torch.arange(MAX_CHUNK)
    return pad(tokens.long(), (0, MAX_CHUNK))[starts[:, None] + places].where(
        places < lengths, NONE
    )


def _ragged(padded: torch.Tensor) -> Ragged:
    return Ragged.from_lengths(padded[padded != NONE].int(), (padded != NONE).sum(1))
