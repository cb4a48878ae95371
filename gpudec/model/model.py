"""A whole translation model in memory."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.rules import RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import WordTable
from gpudec.systems.btg.tables import MergeClassifier
from gpudec.systems.channel.tables.chunk import ChunkTables
from gpudec.systems.channel.tables.chunk_words import ChunkWords
from gpudec.systems.channel.tables.model4 import Model4Tables
from gpudec.systems.phrase.tables import SubtreeModel
from gpudec.systems.transfer.tables import TransferRules
from gpudec.text.tokenizer import Tokenizer

# Feature name to weights, in the order of a candidate's feature vector.
Weights = dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Model:
    system: str  # a key of gpudec.model.features.FEATURES
    source_words: Vocabulary
    target_words: Vocabulary
    rules: RuleTable
    lm: LanguageModel
    lm_words: torch.Tensor  # [target word] int32, its id in the language model
    lm_estimates: torch.Tensor  # [rule] float32, the LM score of its target words with no context
    lm_lifts: torch.Tensor  # [cell] uint8, for quick guesses at LM scores: see hints.py
    weights: Weights  # a feature that has no weight is switched off
    search: dict[str, Any] = field(default_factory=dict)  # overrides of the system's settings
    search_file: Path | None = None  # where they were read, for messages
    subtrees: SubtreeModel | None = None  # for the feature "subtree"
    merge_classifier: MergeClassifier | None = None  # of mebtg and grem
    transfer_rules: TransferRules | None = None  # of transfer
    lexicon: WordTable | None = None  # t(source word | target word)
    model4: Model4Tables | None = None
    chunk_tables: ChunkTables | None = None
    chunk_words: ChunkWords | None = None
    source_tokenizer: Tokenizer | None = None  # None where the model takes tokenized text only
    target_tokenizer: Tokenizer | None = None
    source_language: str | None = None
    target_language: str | None = None
    moses_names: dict[str, str] = field(default_factory=dict)  # from an imported moses.ini
    provenance: dict[str, Any] = field(default_factory=dict)  # how it was made, as JSON values
    checksums: dict[str, Any] = field(default_factory=dict)  # of the files it was mapped from
