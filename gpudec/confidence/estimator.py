"""A fitted estimate of chrF, and its file."""

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.cached import cached_property
from gpudec.arrays.strings import matching, strings
from gpudec.confidence.evidence import Columns, Evidence, means
from gpudec.device.host import run
from gpudec.errors import UserError
from gpudec.kernels.text.confidence import expect_precision
from gpudec.memory.memory import Match
from gpudec.model.model import Model
from gpudec.text.tokens.word_index import WordIndex

if TYPE_CHECKING:
    from gpudec.stream.translated import Translated

CONSTANT = "constant"
DECIMALS = 3
VERSION = 1  # of the evidence: a fit to another one means nothing

Coefficients = dict[str, float]

_CHRF_ORDER = 6
_LARGEST = 1e12
_CURE = "make one on a dev set, with gpudec tune -m MODEL --src SOURCES --ref TRANSLATIONS"


@dataclass(frozen=True)
class WordModel:
    """Logistic regressions on the evidence of each word."""

    right: Coefficients  # that the reference has the word
    joined: Coefficients  # that it has it after the word before, if it has that

    def chances(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        count = len(evidence.sizes)
        return logistic(self.right, evidence.words, count), logistic(
            self.joined, evidence.words, count
        )


@dataclass(frozen=True)
class Estimator:
    words: WordModel
    surprises: Coefficients  # for some target words, how much oftener they were right than expected
    line: Coefficients  # the log odds of a line's chrF
    wordless: float  # the chrF of a line that is all markup and literals, and so is only copied
    features: list[str]  # the model's, when it was fitted

    @classmethod
    def of(cls, model: Model) -> Self:
        if model.confidence is None:
            raise UserError(f"this model has no fit for confidence: {_CURE}")
        try:
            stored = json.loads(model.confidence)
            version, features = stored["version"], stored["features"]
            wordless = _checked({"": stored["wordless"]})[""]
            right, joined, surprises, line = (
                _checked(stored[key]) for key in ("right", "joined", "surprises", "line")
            )
        except (ValueError, OverflowError, KeyError, TypeError, AttributeError, RecursionError):
            raise UserError(f"this model's fit for confidence is damaged: {_CURE}") from None
        if version != VERSION or features != sorted(model.weights):
            seen = "this model's fit for confidence is for other features, or another gpudec"
            raise UserError(f"{seen}: {_CURE}")
        return cls(WordModel(right, joined), surprises, line, min(max(wordless, 0), 1), features)

    def to_json(self) -> bytes:
        parts = {"line": self.line, **vars(self.words), "surprises": self.surprises}
        document = {
            "version": VERSION,
            "features": self.features,
            "wordless": self.wordless,
        } | parts
        return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False).encode() + b"\n"

    def confidences(self, block: "Translated") -> np.ndarray:
        """[candidate] A blank line, and what the memory gave, count as 1."""
        # Copies are the plainest sign of a bad line, and the fit saw them as they are.
        evidence = Evidence.of(block.with_copies() if block.with_copies else block)
        index, values = self._surprises
        surprises = values[index.find(evidence.tokens, -1)]
        columns = line_columns(evidence, self.words.chances(evidence), surprises)
        expected = np.minimum(logistic(self.line, columns, len(block.lines)), evidence.ceilings())
        if block.with_copies:
            expected *= evidence.shares_kept(block)
        expected[np.diff(block.source.token_offsets)[block.lines] == 0] = self.wordless
        return (1 - (1 - expected) * _own_shares(block)[block.lines]).round(DECIMALS)

    @cached_property
    def _surprises(self) -> tuple[WordIndex, np.ndarray]:
        return WordIndex(strings(list(self.surprises))), np.array([*self.surprises.values(), 0.0])


def line_columns(
    evidence: Evidence, chances: tuple[np.ndarray, np.ndarray], surprises: np.ndarray
) -> Columns:
    """The evidence of each line, with what its words suggest."""
    precisions = np.zeros(len(evidence.offsets) - 1)
    run(expect_precision, evidence.offsets, evidence.sizes, *chances, _CHRF_ORDER, precisions)
    (surprise,) = means([surprises], evidence.sizes, evidence.offsets)
    return {"precision": precisions, "surprise": surprise} | evidence.lines


def logistic(coefficients: Coefficients, columns: Columns, count: int) -> np.ndarray:
    if coefficients.keys() != {CONSTANT, *columns}:
        raise UserError(f"this model's fit for confidence is damaged: {_CURE}")
    # Column by column, so that a line's sum does not depend on its block.
    odds = np.full(count, coefficients[CONSTANT])
    for name, values in columns.items():
        odds += coefficients[name] * values
    return 1 / (1 + np.exp(-odds.clip(-30, 30)))


def _own_shares(block: "Translated") -> np.ndarray:
    """[line] how much of it the model translated, and not the memory."""
    source = block.source
    shares = matching(source.texts, r"[^\s\pZ]").astype(float)
    if source.matches is None:
        return shares
    sizes = np.append(0, (source.tokens.ends - source.tokens.starts + 1).cumsum())
    searched = np.diff(sizes[source.token_offsets]) / (
        pc.binary_length(source.texts).to_numpy() + 1
    )
    return np.where(source.matches == Match.NONE, shares, searched.clip(max=1))


def _checked(table: Any) -> Coefficients:
    numbers = {key: float(value) for key, value in table.items()}
    "".join(numbers).encode()  # JSON can spell half a character
    if not all(math.isfinite(value) and abs(value) < _LARGEST for value in numbers.values()):
        raise ValueError("a coefficient is not finite")
    return numbers
