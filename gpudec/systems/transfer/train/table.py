"""Putting rules, dictionary and thesaurus together as the parts of a model."""

import torch

from gpudec.device.runtime import CPU
from gpudec.model.rules import RuleTable, SourceTrie, number_nodes, offsets_of
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import WordTable, lexicon_scores
from gpudec.systems.transfer.tables import TransferRules
from gpudec.systems.transfer.train.rules import PAD, Rules, as_rows
from gpudec.systems.transfer.train.thesaurus import Thesaurus
from gpudec.train.grouping import ranked_by_owner


def build_table(
    rules: Rules,
    label_names: list[str],
    thesaurus: Thesaurus,
    lexicon: WordTable,
    reverse_lexicon: WordTable,
) -> tuple[RuleTable, TransferRules]:
    symbols, children, nodes = number_nodes(as_rows(rules.sources))
    trie = SourceTrie(symbols, children, offsets_of(nodes, len(symbols)))
    # The last score rises with the count, so a source side's commonest rules come first.
    rules = rules.take(ranked_by_owner(nodes, rules.scores[:, -1])[0])
    sources, targets = as_rows(rules.sources, least=0), as_rows(rules.targets, least=0)
    lexical = [
        lexicon_scores(lexicon.on(CPU), sources, targets),
        lexicon_scores(reverse_lexicon.on(CPU), targets, sources),
    ]
    scores = torch.cat([torch.stack(lexical, 1), rules.scores], 1)
    links = rules.links[rules.targets != PAD]
    table = RuleTable(trie, as_rows(rules.targets), scores, torch.zeros(len(scores), 0), links)
    examples = thesaurus.sense_examples(rules.examples)
    return table, TransferRules(
        rules.shapes,
        offsets_of(examples[:, 0], len(table)),
        examples[:, 1:].contiguous(),
        thesaurus.senses.offsets.int(),
        thesaurus.senses.values,
        thesaurus.ranges,
        Vocabulary(label_names).to_tensor(),
    )
