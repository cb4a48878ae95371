"""How well a language model predicts a text."""

import math
import sys
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Self

import torch

from gpudec.device.runtime import CPU, Device
from gpudec.kernels.lm.automaton import UNKNOWN_WORD
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from gpudec.model.token_rows import tokens_of
from gpudec.text.tokenizer import Tokenizer

_LARGEST_EXPONENT = math.log(sys.float_info.max)


@dataclass(frozen=True)
class TextScore:
    sentences: int = 0
    words: int = 0
    unknown_words: int = 0
    log_probability: float = 0.0  # ln, of the words and of each sentence's end
    unknown_log_probability: float = 0.0  # the part of it that unknown words make up

    def __add__(self, other: Self) -> Self:
        return type(self)(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def figures(self) -> dict[str, float | None]:
        """Counts and measures by name. An empty text has None for its averages."""
        tokens = self.words + self.sentences
        known = self.log_probability - self.unknown_log_probability
        return {
            "sentences": self.sentences,
            "words": self.words,
            "unknown_words": self.unknown_words,
            "log_probability": self.log_probability,
            "log10_probability": self.log_probability / math.log(10),
            "perplexity": _perplexity(self.log_probability, tokens),
            "perplexity_without_unknown": _perplexity(known, tokens - self.unknown_words),
            "entropy": -self.log_probability / math.log(2) / tokens if tokens else None,
        }


class SentenceScores:
    """The scores of a batch of sentences, given as the LM's ids."""

    def __init__(self, lm: LanguageModel, rows: Ragged, device: Device = CPU) -> None:
        is_unknown = rows.values == UNKNOWN_WORD
        unknown_before = torch.cat([rows.offsets.new_zeros(1), is_unknown.cumsum(0)])
        scores = lm.score_parts(rows, True, device)
        self._columns = [  # [sentence] each, in the order of TextScore's fields
            torch.ones(len(rows), dtype=torch.int64),
            rows.lengths(),
            unknown_before[rows.offsets].diff(),
            *(part.cpu() for part in scores),
        ]

    def __iter__(self) -> Iterator[TextScore]:
        return map(TextScore, *(column.tolist() for column in self._columns))

    def total(self) -> TextScore:
        return TextScore(*(column.numpy().sum().item() for column in self._columns))


def encoded(lm: LanguageModel, block: bytes, tokenizer: Tokenizer | None) -> Ragged:
    """The LM's ids in UTF-8 lines. With no tokenizer, they are split at spaces and tabs."""
    return lm.encode_rows(tokens_of(block, tokenizer)) if tokenizer else lm.encode_lines(block)


def _perplexity(log_probability: float, tokens: int) -> float | None:
    return math.exp(min(-log_probability / tokens, _LARGEST_EXPONENT)) if tokens else None
