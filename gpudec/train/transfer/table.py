"""Putting rules, dictionary and thesaurus together as the parts of a model."""

import torch

from gpudec.device.runtime import CPU
from gpudec.model.rules import RuleTable, number_nodes, offsets_of
from gpudec.model.transfer_rules import TransferRules
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import WordTable, lexicon_scores
from gpudec.train.transfer.rules import Rules, as_rows
from gpudec.train.transfer.thesaurus import Thesaurus


def build_table(
    rules: Rules,
    label_names: list[str],
    thesaurus: Thesaurus,
    lexicon: WordTable,
    reverse_lexicon: WordTable,
) -> tuple[RuleTable, TransferRules]:
    rules = rules.commonest_first()
    sources, targets = as_rows(rules.sources, least=0), as_rows(rules.targets, least=0)
    lexical = [
        lexicon_scores(lexicon.on(CPU), sources, targets),
        lexicon_scores(reverse_lexicon.on(CPU), targets, sources),
    ]
    scores = torch.cat([torch.stack(lexical, 1), rules.scores], 1)
    table = RuleTable.build(as_rows(rules.sources), as_rows(rules.targets), scores)
    order = number_nodes(as_rows(rules.sources))[2].argsort(stable=True)
    examples = rules.examples.clone()
    examples[:, 0] = order.argsort()[examples[:, 0]]
    examples = thesaurus.sense_examples(examples)
    return table, TransferRules(
        rules.shapes[order],
        offsets_of(examples[:, 0], len(table)),
        examples[:, 1:].contiguous(),
        thesaurus.senses.offsets.int(),
        thesaurus.senses.values,
        thesaurus.ranges,
        Vocabulary(label_names).to_tensor(),
    )
