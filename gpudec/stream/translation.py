"""What a caller gets back for a line."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, repeat
from typing import Any

import numpy as np

from gpudec.model.features import LIST_FEATURES
from gpudec.model.model import Weights
from gpudec.stream.lines import Decoded, Derivation, Row

Features = dict[str, float | list[float]]
FeatureColumns = dict[str, int | slice]

_DECIMALS = 6  # the search adds in float32, so further digits are noise


class Translation:
    """A line's translation. All but `text` and `score` is worked out when it is asked for."""

    __slots__ = ("_candidate", "_details", "_runners_up", "score", "text")

    def __init__(
        self,
        text: str,
        score: float,
        details: "_BatchDetails | _StoredDetails",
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
    def n_best(self) -> list["Translation"]:
        """This translation, and then as many of the next best as were asked for."""
        return [self, *self._runners_up]

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Translation(text={self.text!r}, score={self.score})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Translation) and self._alone() == other._alone()

    def __hash__(self) -> int:
        return hash((self.text, self.score))

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process gets the values, not the model that they are worked out from.
        return Translation, self._alone()

    def _alone(self) -> tuple[Any, ...]:
        details = _StoredDetails(self.features, self.derivation)
        return self.text, self.score, details, 0, tuple(self._runners_up)


def feature_columns(weights: Weights) -> FeatureColumns:
    """Where each feature's value, or list of values, stands in a feature vector."""
    ends = accumulate(map(len, weights.values()))
    return {
        name: slice(end - len(own), end) if name in LIST_FEATURES or len(own) != 1 else end - 1
        for (name, own), end in zip(weights.items(), ends, strict=True)
    }


def translations(
    decoded: Decoded, texts: list[str], columns: FeatureColumns, rows: Callable[[], Sequence[Row]]
) -> list[Translation]:
    """One for each candidate. `rows` gives the source tokens again, if a derivation needs them."""
    details = repeat(_BatchDetails(decoded, columns, rows))
    return list(map(Translation, texts, _rounded(decoded.scores), details, range(len(texts))))


def with_runners_up(n_best: list[Translation]) -> Translation:
    best = n_best[0]
    return Translation(best.text, best.score, best._details, best._candidate, n_best[1:])


class _BatchDetails:
    def __init__(
        self, decoded: Decoded, columns: FeatureColumns, rows: Callable[[], Sequence[Row]]
    ) -> None:
        self._offsets = decoded.offsets
        self._features = decoded.features
        self._derivation = decoded.derivation
        self._columns = columns
        self._make_rows = rows

    @cached_property
    def _rows(self) -> Sequence[Row]:
        return self._make_rows()

    @cached_property
    def _values(self) -> list[list[float]]:
        return _rounded(self._features)

    def features(self, candidate: int) -> Features:
        values = self._values[candidate]
        return {name: values[column] for name, column in self._columns.items()}

    def derivation(self, candidate: int) -> Derivation:
        row = self._rows[bisect_right(self._offsets, candidate) - 1]
        return self._derivation(candidate, row, 0)


@dataclass(frozen=True)
class _StoredDetails:
    values: Features
    steps: Derivation

    def features(self, candidate: int) -> Features:
        return self.values

    def derivation(self, candidate: int) -> Derivation:
        return self.steps


def _rounded(values: np.ndarray) -> list[Any]:
    return (values.round(_DECIMALS) + 0.0).tolist()  # adding zero turns -0.0 into 0.0
