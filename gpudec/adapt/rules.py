"""Extracting the new pairs' rules, and scoring them together with the base's."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from gpudec.adapt.arrays import (
    MISSING,
    Insertion,
    pair_keys,
    places_of,
    row_hashes,
    totals_by,
    values_at,
)
from gpudec.adapt.base_counts import (
    DIRECT,
    DIRECT_LEXICAL,
    INVERSE,
    INVERSE_LEXICAL,
    BaseCounts,
)
from gpudec.adapt.phrase_pairs import PhrasePairs, word_spans
from gpudec.adapt.trie import Overlay, has_rule, nodes_of, with_rules
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import ExtractSettings, Lexicon, extract_rules, score_rules

_COUNT, _SIGHTINGS = 4, 5  # further columns of the new rules' scores
_LEXICAL = [INVERSE_LEXICAL, DIRECT_LEXICAL]
_SAMPLED_RULES = 1000


@dataclass(frozen=True)
class MergedRules:
    table: RuleTable
    new: RuleTable  # all rules of the new pairs
    places: np.ndarray  # [new rule] in `table`
    added: np.ndarray  # the new rules that the base lacks
    insertion: Insertion  # of those, among the base's
    rivals: np.ndarray  # the base's rules for the source sides of the new ones

    def places_of(self, sources: Ragged, targets: Ragged) -> np.ndarray:
        """[row] where these new rules are in `table`."""
        return self.places[places_of(_keys_of(self.new), _keys(sources, targets))]


def new_rules(
    corpus: AlignedCorpus,
    lexicon: Lexicon,
    pieces: np.ndarray,
    base: BaseCounts,
    settings: ExtractSettings,
    scratch: Path,
    threads: int,
) -> RuleTable:
    """The extracted rules, those of the spans `pieces`, and one for each word that has no other.

    Their scores have the lexical weights in place, and then their counts and sightings.
    """
    settings = replace(settings, smoothing="none", max_singleton_length=0)
    extract_rules(corpus, lexicon, settings, scratch, threads=threads)
    table = score_rules(corpus, settings, scratch, threads=threads, with_counts=True)
    words = corpus.source.values.numpy()
    is_unknown = ~has_rule(base.table, words) & ~has_rule(table, words)
    more = PhrasePairs.of(corpus, lexicon, np.concatenate([pieces, word_spans(corpus, is_unknown)]))
    keys, firsts, counts = np.unique(
        _keys(more.sources, more.targets), return_index=True, return_counts=True
    )
    is_new = places_of(_keys_of(table), keys) == MISSING
    rows, seen = torch.from_numpy(firsts[is_new]), torch.from_numpy(counts[is_new]).float()[:, None]
    scores = seen.repeat(1, table.scores.shape[1])
    scores[:, _LEXICAL] = more.lexical_weights[rows]
    orientations = seen * torch.tensor([1, 0, 0] * 2) + settings.reordering_smoothing
    reordering = (2 * orientations / orientations.sum(1, keepdim=True)).log()
    assert table.links is not None
    return RuleTable.build(
        Ragged.joined([table.sources(torch.arange(len(table))), more.sources.take(rows)]),
        Ragged.joined([table.targets, more.targets.take(rows)]),
        torch.cat([table.scores, scores]),
        torch.cat([table.reordering, reordering[:, : table.reordering.shape[1]]]),
        torch.cat([table.links, Ragged(more.links, more.targets.offsets).take(rows).values]),
    )


def merged_rules(base: BaseCounts, new: RuleTable, emphasis: float) -> MergedRules:
    """Counts are added, with each new one times `emphasis`. Only the new source sides change."""
    overlay, nodes = Overlay.of(new.trie, base.table.trie), nodes_of(new)
    sides, owners = np.unique(nodes, return_inverse=True)
    rivals = base.rivals(overlay.equals[sides])
    targets, rival_targets = row_hashes(new.targets), row_hashes(rivals.targets)
    twins = places_of(pair_keys(rivals.sides, rival_targets), pair_keys(owners, targets))
    added, shared = np.flatnonzero(twins == MISSING), np.flatnonzero(twins != MISSING)

    counts = emphasis * new.scores[:, _COUNT].double().numpy()
    discounts = (1 - base.singleton) * counts.clip(max=emphasis) * (twins == MISSING)
    together = values_at(rivals.counts, twins) + counts - discounts
    source_totals = rivals.totals + np.bincount(owners, counts)
    # The base's count of a target side is known only where a rival has it, as frequent ones do.
    witnesses = np.where(twins == MISSING, places_of(rival_targets, targets), twins)
    target_totals = values_at(rivals.target_totals, witnesses) + totals_by(targets, counts)

    scores = new.scores[:, :4].double().numpy()
    scores[:, DIRECT] = np.log(together / source_totals[owners]).clip(max=0)
    scores[:, INVERSE] = np.log(together / target_totals).clip(max=0)
    # What is no relative frequency is mixed by the two corpora's sightings of the rule.
    sightings, old = emphasis * new.scores[shared, _SIGHTINGS].numpy(), rivals.rules[twins[shared]]
    shares = (sightings / (sightings + rivals.counts[twins[shared]] + 1))[:, None]
    mixed = shares * scores[shared] + (1 - shares) * base.scores(old)
    scores[shared[:, None], _LEXICAL] = mixed[:, _LEXICAL]
    reordering = new.reordering.numpy().copy()
    before = np.exp(base.table.reordering.numpy()[old].astype(float))
    reordering[shared] = np.log(shares * np.exp(reordering[shared]) + (1 - shares) * before)

    rows = np.tile(_usual_scores(base.table), (len(new), 1))
    rows[shared] = base.table.scores.numpy()[old]
    rows[:, : len(base.stored)] = scores[:, base.stored]
    scored = replace(new, scores=torch.from_numpy(rows), reordering=torch.from_numpy(reordering))
    table, insertion = with_rules(base.table, scored, overlay, added)
    places = np.empty(len(new), np.int64)
    places[added], places[shared] = insertion.new_places, insertion.moved(old)
    kept_shares = rivals.totals[rivals.sides] / source_totals[rivals.sides]
    table.scores.numpy()[insertion.moved(rivals.rules), base.direct] += np.log(kept_shares)
    table.scores.numpy()[places], table.reordering.numpy()[places] = rows, reordering
    return MergedRules(table, scored, places, added, insertion, rivals.rules)


def _usual_scores(table: RuleTable) -> np.ndarray:
    """For further columns of a Moses table, whose meaning is not known."""
    sample = table.scores.numpy()[:: max(len(table) // _SAMPLED_RULES, 1)]
    return np.median(sample, axis=0)


def _keys(sources: Ragged, targets: Ragged) -> np.ndarray:
    return pair_keys(row_hashes(sources), row_hashes(targets))


def _keys_of(table: RuleTable) -> np.ndarray:
    return _keys(table.sources(torch.arange(len(table))), table.targets)
