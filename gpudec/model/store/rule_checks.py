"""Checking a stored rule table."""

import numpy as np
import torch

from gpudec.kernels.rules.match_gapped import MAX_NONTERMINALS
from gpudec.model.model import Model
from gpudec.model.rules import NONTERMINAL, REORDERING_SCORES, RuleTable
from gpudec.model.store.tensor_checks import (
    blocks,
    check_range,
    check_scores,
    checked_array,
    checked_ids,
    checked_offsets,
    expect,
)

MOST_SCORES = 1 << 20


def check_rules(model: Model) -> None:
    table = model.rules
    check_scores("scores", table.scores, (None, None))
    expect(table.scores.shape[1] <= MOST_SCORES, "scores", f"has over {MOST_SCORES:,} columns")
    orientations = 0 if table.reordering.shape[1:] == (0,) else REORDERING_SCORES
    check_scores("reordering", table.reordering, (len(table), orientations))
    _check_trie(table, len(model.source_words))
    lowest = NONTERMINAL - MAX_NONTERMINALS + 1
    targets = checked_ids("targets", table.targets.values, (None,), lowest, len(model.target_words))
    checked_offsets("target_offsets", table.targets.offsets, torch.int64, len(table), len(targets))


def check_links(table: RuleTable) -> None:
    if table.links is None:
        return
    symbols = table.targets.values.numpy()
    masks = checked_array("masks", table.links, torch.int32, symbols.shape).view(np.uint32)
    counts = table.source_word_counts()
    for block in blocks(len(table)):
        offsets = table.targets.offsets.numpy()[block.start : block.stop + 1]
        own = slice(offsets[0], offsets[-1])
        # NumPy shifts all bits out where a rule has as many words as a mask has bits.
        beyond = masks[own] >> counts[block].repeat(np.diff(offsets))
        expect(not beyond.any(), "masks", "links a source word that its rule lacks")
        expect(not masks[own][symbols[own] < 0].any(), "masks", "links a non-terminal to a word")


def _check_trie(table: RuleTable, source_words: int) -> None:
    trie = table.trie
    nodes = len(checked_array("symbols", trie.symbols, torch.int32, (None,)))
    expect(nodes > 0, "symbols", "has no root")
    check_range("symbols", trie.symbols[1:].numpy(), NONTERMINAL, source_words - 1)
    expect(int(trie.symbols[0]) == 0, "symbols", "gives the root a symbol")
    children = checked_offsets("children", trie.children, torch.int32, nodes, nodes, first=1)
    descends = all((children[run] > np.arange(run.start, run.stop)).all() for run in blocks(nodes))
    expect(descends, "children", "makes a node its own descendant")
    checked_offsets("rules", trie.rules, torch.int32, nodes, len(table))


def check_nonterminals(model: Model, words_lead: bool = False) -> None:
    """Each non-terminal is on the target side once, and with `words_lead` no word follows it."""
    table = model.rules
    lowest = min(table.trie.symbols.numpy().min(), table.targets.values.numpy().min(initial=0))
    if lowest >= 0:
        return
    counts = table.nonterminal_counts()
    expect(
        counts.max(initial=0) <= MAX_NONTERMINALS,
        "symbols",
        f"has a rule with over {MAX_NONTERMINALS} non-terminals",
    )
    for block in blocks(len(table)):
        offsets = table.targets.offsets.numpy()[block.start : block.stop + 1]
        symbols = table.targets.values.numpy()[offsets[0] : offsets[-1]]
        places = np.flatnonzero(symbols < 0)
        rows = np.arange(len(offsets) - 1).repeat(np.diff(offsets))[places]
        wanted = (counts[block, None] > np.arange(MAX_NONTERMINALS)).ravel()
        found = np.bincount(
            rows * MAX_NONTERMINALS + NONTERMINAL - symbols[places], minlength=len(wanted)
        )
        expect((found == wanted).all(), "targets", "has a rule whose non-terminals do not pair")
        if words_lead:
            first_nonterminals = (offsets[1:] - offsets[0] - counts[block])[rows]
            expect(
                (places >= first_nonterminals).all(),
                "targets",
                f"has a word after a non-terminal, in {model.system}",
            )
