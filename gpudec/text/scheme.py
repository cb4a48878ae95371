"""How text is tokenized: what a recipe asks for, and what a model records."""

from dataclasses import dataclass, field
from typing import Any, Literal

from gpudec.settings import require
from gpudec.text.splitters import Kind

Side = Literal["source", "target"]
CaseRule = Literal["truecase", "fold", "keep"]
WordRule = Literal["compounds", "pieces", "whole"]


@dataclass(frozen=True)
class TokenizerSettings:
    source_tokenizer: Kind = "sentencepiece"
    target_tokenizer: Kind = "sentencepiece"
    # truecase: usual case at the start of a sentence; fold: usual case everywhere.
    source_casing: CaseRule = "fold"
    target_casing: CaseRule = "truecase"
    source_words: WordRule = "compounds"  # how sentencepiece may cut rare words of spaced scripts
    vocabulary_size: int = 16000  # the most pieces, besides single characters
    sample_lines: int = 50000  # that sentencepiece learns from

    def __post_init__(self) -> None:
        for key in ("vocabulary_size", "sample_lines"):
            require(getattr(self, key) > 0, key, getattr(self, key), "positive")

    def of_side(self, side: Side) -> dict[str, Any]:
        """The settings that bear on one side."""
        other = "target_" if side == "source" else "source_"
        return {key: value for key, value in vars(self).items() if not key.startswith(other)}


@dataclass(frozen=True)
class Scheme:
    """How one side of one model is tokenized."""

    kind: Kind
    side: Side
    language: str | None
    spaced: bool  # whether the language puts spaces between words
    case: CaseRule = "keep"
    words: WordRule = "whole"
    # Whether training took markup off, and made one token of each placeholder or address. A model's
    # identity includes this class's repr, which has to stay as the first release had it.
    lifts_markup: bool = field(default=False, repr=False)
