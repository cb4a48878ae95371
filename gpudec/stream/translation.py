"""What a caller gets back for a line."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise, repeat
from typing import Any

from gpudec.arrays.cached import cached_property
from gpudec.arrays.json_text import rounded
from gpudec.model.features import LIST_FEATURES
from gpudec.model.model import Weights
from gpudec.stream.alignment import Alignment, CharacterLinks, as_alignment
from gpudec.stream.translated import Translated

Derivation = list[dict[str, Any]]
Features = dict[str, float | list[float]]
FeatureColumns = dict[str, int | slice]


class Translation:
    """A line's translation. All but `text` and `score` is worked out when it is asked for."""

    __slots__ = ("_candidate", "_details", "_runners_up", "score", "text")

    def __init__(
        self,
        text: str,
        score: float,
        details: "_BlockDetails | _StoredDetails",
        candidate: int,
        runners_up: Sequence["Translation"] = (),
    ) -> None:
        self.text = text
        self.score = score
        self._details = details
        self._candidate = candidate
        self._runners_up = runners_up

    @property
    def features(self) -> Features:
        """Feature values by name. Times the model's weights, they add up to `score`."""
        return self._details.features(self._candidate)

    @property
    def derivation(self) -> Derivation:
        """The rules used, in order, each with its span [start, end) of source tokens."""
        return self._details.derivation(self._candidate)

    @property
    def alignment(self) -> Alignment:
        """The word links: each a span [start, end) of characters in the line, and one in `text`."""
        return self._details.alignment(self._candidate)

    @property
    def memory(self) -> str | None:
        """How it comes from the translation memory: "exact", "values", "partial" or None."""
        return self._details.memory(self._candidate)

    @property
    def confidence(self) -> float | None:
        """The chrF to expect, from 0 to 1. None unless the translator has `confidence=True`."""
        return self._details.confidence(self._candidate)

    @property
    def n_best(self) -> list["Translation"]:
        """This translation, and then as many of the next best as were asked for."""
        return [self, *self._runners_up]

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Translation(text={self.text!r}, score={self.score})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Translation) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash((self.text, self.score))

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process gets the values, not the model that they are worked out from.
        details = _StoredDetails(
            self.features, self.derivation, self.alignment, self.memory, self.confidence
        )
        return Translation, (self.text, self.score, details, 0, tuple(self._runners_up))

    def _values(self) -> tuple[Any, ...]:
        # Not the alignment, or a line would be translated differently for being decomposed.
        return self.text, self.score, self.features, self.derivation, tuple(self._runners_up)


def feature_columns(weights: Weights) -> FeatureColumns:
    """Where each feature's value, or list of values, stands in a feature vector."""
    ends = accumulate(map(len, weights.values()))
    return {
        name: slice(end - len(own), end) if name in LIST_FEATURES or len(own) != 1 else end - 1
        for (name, own), end in zip(weights.items(), ends, strict=True)
    }


def translations(block: Translated, columns: FeatureColumns) -> list[Translation]:
    """One for each line."""
    texts, details = block.texts.to_pylist(), repeat(_BlockDetails(block, columns))
    found = list(
        map(Translation, texts, rounded(block.scores).tolist(), details, range(len(texts)))
    )
    if len(found) == len(block):
        return found
    bounds = block.offsets.tolist()
    for start, end in pairwise(bounds):
        found[start]._runners_up = found[start + 1 : end]
    return [found[start] for start in bounds[:-1]]


class _BlockDetails:
    def __init__(self, block: Translated, columns: FeatureColumns) -> None:
        self._block = block
        self._columns = columns

    @cached_property
    def _values(self) -> list[list[float]]:
        return rounded(self._block.features).tolist()

    def features(self, candidate: int) -> Features:
        values = self._values[candidate]
        return {name: values[column] for name, column in self._columns.items()}

    def derivation(self, candidate: int) -> Derivation:
        return json.loads(self._block.derivations[candidate].as_py())

    @cached_property
    def _links(self) -> CharacterLinks:
        return CharacterLinks.of(self._block)

    def alignment(self, candidate: int) -> Alignment:
        return as_alignment(self._links.row(candidate))

    def memory(self, candidate: int) -> str | None:
        return self._block.memory_matches[candidate].as_py()

    def confidence(self, candidate: int) -> float | None:
        confidences = self._block.confidences
        return None if confidences is None else float(confidences[candidate])


@dataclass(frozen=True)
class _StoredDetails:
    values: Features
    steps: Derivation
    links: Alignment
    match: str | None = None
    expected_chrf: float | None = None

    def features(self, candidate: int) -> Features:
        return self.values

    def derivation(self, candidate: int) -> Derivation:
        return self.steps

    def alignment(self, candidate: int) -> Alignment:
        return self.links

    def memory(self, candidate: int) -> str | None:
        return self.match

    def confidence(self, candidate: int) -> float | None:
        return self.expected_chrf
