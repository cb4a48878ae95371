"""What is known about a block's translations without a reference.

No evidence depends on the model's weights, so a fit outlives a change of them.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pyarrow.compute as pc
import torch

from gpudec.arrays.rows import owners_of, take_rows
from gpudec.arrays.strings import Strings
from gpudec.device.launch import bind, launch
from gpudec.device.runtime import CPU
from gpudec.kernels.text import confidence as kernel
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.search.derivations import Steps
from gpudec.text.spacing import JOINER, SPACER

if TYPE_CHECKING:
    from gpudec.stream.translated import Translated

Columns = dict[str, np.ndarray]

_SCORES = 4  # of a rule: p(f|e), lex(f|e), p(e|f), lex(e|f)
_DIRECT = 2
_LOWEST_WORD_SCORE, _LOWEST_LM_SCORE = -8.0, -12.0


@dataclass(frozen=True)
class Evidence:
    """A *line* is here one candidate of a line."""

    offsets: np.ndarray  # [line + 1] into the target words
    tokens: Strings  # [word] without the marks of its spacing
    sizes: np.ndarray  # [word] int32, its characters
    words: Columns  # [word]
    lines: Columns  # [line]

    @classmethod
    def of(cls, block: "Translated") -> Self:
        target, sentences, model = block.target, block.source.sentences, block.target.decoder.model
        parts = block.joins.part_offsets
        source_offsets, sources = take_rows(sentences.offsets, target.pieces)
        step_offsets, places = take_rows(target.found.step_offsets, target.parts)
        shifts = source_offsets[:-1].repeat(np.diff(step_offsets))
        steps = target.decoder.steps(target.found.steps[places], shifts)
        tokens, sizes = _bare(block.spelt.words.tokens)
        source_sizes = _bare(block.source.tokens.tokens.take(sources))[1]

        spellings = target.found.words[take_rows(target.found.word_offsets, target.parts)[1]]
        is_copy, own_spellings = spellings < 0, sentences.spellings[sources]
        starts = source_offsets[:-1].repeat(np.diff(target.part_words))
        spellings[is_copy] = own_spellings[starts[is_copy] + ~spellings[is_copy]]
        written = _rows(spellings, target.part_words)
        kinds = len(model.target_words) + len(sentences.other_words)
        of_source = _phrase_evidence(
            model, _rows(sentences.words[sources], source_offsets), written, kinds
        )
        of_source["size"] = np.log(source_sizes)
        lm_words = model.lm.encode(block.spelt.words.tokens)
        words = _lm_evidence(model, lm_words, written, _rows(own_spellings, source_offsets), kinds)
        words |= _rule_evidence(model, steps, len(sizes))
        words |= _spelling_evidence(tokens, sizes, is_copy, words["in_source"])
        offsets = target.part_words[parts]
        is_first = np.zeros(len(sizes) + 1, bool)
        is_first[offsets] = True
        for name in ("sign", "in_source"):
            words[f"after_{name}"] = np.roll(words[name], 1) * ~is_first[:-1]
        words["both_in_source"] = words["in_source"] * words["after_in_source"]
        words["junction_lm"] = words["starts_rule"] * words["lm"]
        words["junction_known"] = words["starts_rule"] * words["order_2"]

        lines = dict(zip(words, means(list(words.values()), sizes, offsets), strict=True))
        words["copies"] = words["copied_word"] * lines["copied_word"].repeat(np.diff(offsets))
        lines["copies"] = lines["copied_word"] ** 2
        source_means = means(list(of_source.values()), source_sizes, source_offsets[parts])
        lines |= {f"source_{name}": own for name, own in zip(of_source, source_means, strict=True)}
        lengths = np.diff(source_offsets[parts]).clip(min=1)
        characters, source_characters = (
            _sums(sizes, offsets),
            _sums(source_sizes, source_offsets[parts]),
        )
        lines |= {
            "length": np.log(lengths),
            "shortness": 1 / lengths,
            "characters": np.log1p(characters),
            "word_ratio": np.log(np.diff(offsets).clip(min=1) / lengths),
            "character_ratio": np.log((characters + 1) / (source_characters + 1)),
            "one_step": np.diff(step_offsets[parts]) == 1,
        }
        names = [f"{name}_{n}" for name, own in model.weights.items() for n in range(len(own))]
        lines |= {
            f"feature_{n}": own / lengths for n, own in zip(names, block.features.T, strict=True)
        }
        return cls(offsets, tokens, sizes, words, lines)

    def ceilings(self) -> np.ndarray:
        """[line] the most to hope for, given its untranslated common words after the first.

        A dev set has few lines with several, so no fit can learn what they cost.
        """
        counts = _sums(self.words["copied_word"].astype(float), self.offsets)
        return (1 - self.lines["copied_word"] * (1 - 1 / counts.clip(min=1))) ** 2

    def shares_kept(self, block: "Translated") -> np.ndarray:
        """[line] of its characters, in a block of the same lines that may have dropped words."""
        offsets = block.target.part_words[block.joins.part_offsets]
        kept = _sums(_bare(block.spelt.words.tokens)[1], offsets)
        shares = kept / _sums(self.sizes, self.offsets).clip(min=1)
        return np.where(np.diff(offsets) < np.diff(self.offsets), shares, 1)


def means(columns: list[np.ndarray], sizes: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
    """Of each row's words, of which each counts by its characters, as in chrF."""
    weights = sizes / _sums(sizes, offsets).clip(min=1).repeat(np.diff(offsets))
    return [_sums(own * weights, offsets) for own in columns]


def _sums(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    sums, is_filled = np.zeros(len(offsets) - 1), offsets[1:] > offsets[:-1]
    sums[is_filled] = np.add.reduceat(values, offsets[:-1][is_filled])
    return sums


def _bare(tokens: Strings) -> tuple[Strings, np.ndarray]:
    tokens = pc.utf8_trim(tokens, JOINER + SPACER)
    return tokens, pc.utf8_length(tokens).to_numpy().clip(min=1).astype(np.int32)


def _rows(values: np.ndarray, offsets: np.ndarray) -> Ragged:
    return Ragged(torch.from_numpy(values), torch.from_numpy(offsets))


def _phrase_evidence(model: Model, sources: Ragged, written: Ragged, kinds: int) -> Columns:
    """[source word] how much the table has on it, and how far that agrees with the translation."""
    table, facts = model.rules, np.zeros((kernel.SOURCE_FACTS, len(sources.values)), np.float32)
    if table.scores.numel():
        phrases = bind(
            kernel.Phrases,
            CPU,
            **vars(table.trie),
            targets=table.targets.on(CPU),
            scores=table.scores,
            direct=min(_DIRECT, table.scores.shape[1] - 1),
        )
        scratch = torch.zeros(kinds, dtype=torch.int32), torch.from_numpy(facts)
        launch(
            kernel.compare_with_phrases, 1, CPU, phrases, sources.on(CPU), written.on(CPU), *scratch
        )
    own = facts.astype(float)
    masses, words, pairs, tops = (
        own[first : first + kernel.LENGTH_CLASSES]
        for first in (kernel.MASS, kernel.WORD_AGREEMENT, kernel.PAIR_AGREEMENT, kernel.TOP)
    )
    lengths = sources.lengths().numpy()
    columns = {
        "unknown": own[kernel.RIVALS] == 0,
        "rivals": np.log1p(own[kernel.RIVALS]),
        "longest": np.log1p(own[kernel.LONGEST]),
        "longest_share": own[kernel.LONGEST] / lengths.repeat(lengths),
        "longest_agreement": np.where(own[kernel.LONGEST] > 0, own[kernel.LONGEST_AGREEMENT], 0.7),
        "word_agreement": (words.sum(0) + 0.1) / (masses.sum(0) + 0.15),
        "pair_agreement": (pairs.sum(0) + 0.1) / (masses.sum(0) + 0.15),
    }
    for kind in range(kernel.LENGTH_CLASSES):
        columns[f"top_{kind + 1}"] = tops[kind]
        columns[f"support_{kind + 1}"] = np.log1p(words[kind])
        columns[f"dissent_{kind + 1}"] = np.log1p(masses[kind] - words[kind])
    return columns


def _lm_evidence(
    model: Model, lm_words: torch.Tensor, written: Ragged, copies: Ragged, kinds: int
) -> Columns:
    facts = np.zeros((kernel.TARGET_FACTS, len(lm_words)))
    rows = written.on(CPU), copies.on(CPU)
    scratch = torch.zeros(kinds, dtype=torch.int32), torch.from_numpy(facts)
    launch(kernel.score_words, 1, CPU, model.lm.automaton(CPU), lm_words, *rows, *scratch)
    scores = facts[: kernel.LM_STATE].clip(min=_LOWEST_LM_SCORE)
    columns = {
        "lm": scores[kernel.LM_SCORE],
        "lm_probability": np.exp(scores[kernel.LM_SCORE]),
        "unigram": scores[kernel.UNIGRAM_SCORE],
        "next_lm": scores[kernel.NEXT_LM_SCORE],
        "backoff": facts[kernel.BACKOFF].clip(min=_LOWEST_LM_SCORE),
        "in_source": facts[kernel.IS_IN_SOURCE],
    }
    # States are numbered by their length, which is that of the n-gram that matched.
    ends = model.lm.tensors()["state_ends"].numpy()
    for order in range(1, 5):
        columns[f"order_{order}"] = facts[kernel.LM_STATE] >= ends[min(order, len(ends)) - 1]
    for order in (2, 3):
        following = np.roll(columns[f"order_{order}"], -1)
        following[written.offsets.numpy()[1:][written.lengths().numpy() > 0] - 1] = False
        columns[f"next_order_{order}"] = following
    return columns


def _rule_evidence(model: Model, steps: Steps, words: int) -> Columns:
    """[target word] of the rule that wrote it."""
    table, is_stored = model.rules, steps.rules >= 0
    sources, targets = (
        steps.source_runs.lengths.sum(1).clip(min=1),
        steps.target_lengths.clip(min=1),
    )
    scores = np.zeros((_SCORES, len(sources)))
    stored = table.scores.numpy()[steps.rules[is_stored], :_SCORES]
    scores[: stored.shape[1], is_stored] = stored.T.clip(max=0)
    columns = {
        "rule_sources": np.log(sources),
        "rule_targets": np.log(targets),
        "rule_imbalance": abs(sources - targets) / (sources + targets),
    }
    for number, lengths in enumerate((sources, sources, targets, targets)):
        columns[f"score_{number}"] = (scores[number] / lengths).clip(min=_LOWEST_WORD_SCORE)
        is_lexical = number % 2
        columns[f"probability_{number}"] = np.exp(scores[number] / (lengths if is_lexical else 1))
    offsets, places = steps.target_words()
    owners = np.zeros(words, np.int64)
    owners[places] = owners_of(offsets)
    starts_rule = np.diff(owners, prepend=-1) != 0
    return {name: own[owners] for name, own in columns.items()} | {"starts_rule": starts_rule}


def _spelling_evidence(
    tokens: Strings, sizes: np.ndarray, is_copy: np.ndarray, in_source: np.ndarray
) -> Columns:
    is_word = pc.utf8_is_alnum(tokens).to_numpy(zero_copy_only=False)
    # A copied name is right, and a copied common word is not.
    copies, is_common = tokens.filter(is_copy), np.zeros(len(sizes), bool)
    has_no_capital = pc.and_(pc.utf8_is_alpha(copies), pc.equal(copies, pc.utf8_lower(copies)))
    is_common[is_copy] = has_no_capital.to_numpy(zero_copy_only=False)
    return {
        "size": np.log(sizes),
        "sign": ~is_word & (sizes == 1),
        "copy": is_copy,
        "copied_word": is_common,
        "word_in_source": in_source * is_word,
    }
