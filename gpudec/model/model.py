"""A whole translation model in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import torch

from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.rules import RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.tokenizer import Tokenizer

if TYPE_CHECKING:
    from gpudec.model.features import AddedFeature

# Feature name to weights, in the order of a candidate's feature vector.
Weights = dict[str, tuple[float, ...]]


class Storable(Protocol):
    def tensors(self) -> dict[str, torch.Tensor]: ...

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        """It must neither read nor copy a large tensor, which is mapped from its file."""


@dataclass(frozen=True)
class Model:
    system: str  # its name in the registry
    source_words: Vocabulary
    target_words: Vocabulary
    rules: RuleTable
    lm: LanguageModel
    lm_words: torch.Tensor  # [target word] int32, its id in the language model
    lm_estimates: torch.Tensor  # [rule] float32, the LM score of its target words with no context
    lm_lifts: torch.Tensor  # [bucket] uint8, for the LM's look-ahead: see lm/lookahead.py
    weights: Weights  # a feature that has no weight is switched off
    search: dict[str, Any] = field(default_factory=dict)  # overrides of the system's settings
    search_file: Path | None = None  # where they were read, for messages
    parts: Mapping[str, Any] = field(default_factory=dict)  # each a `Storable`: see schema.py
    features: Mapping[str, "AddedFeature"] = field(default_factory=dict)  # beside the built-in
    source_tokenizer: Tokenizer | None = None  # None where the model takes tokenized text only
    target_tokenizer: Tokenizer | None = None
    source_language: str | None = None
    target_language: str | None = None
    confidence: bytes | None = None  # its fit, which is parsed only when it is asked for
    moses_names: dict[str, str] = field(default_factory=dict)  # from an imported moses.ini
    provenance: dict[str, Any] = field(default_factory=dict)  # how it was made, as JSON values
    checksums: dict[str, Any] = field(default_factory=dict)  # of the files it was mapped from
