"""Phrase-based translation with Moses's features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudec.device.launch import Launch, allocate
from gpudec.kernels import phrase
from gpudec.kernels.batch import MAX_LENGTH
from gpudec.kernels.phrase_spans import MAX_PHRASE_LENGTH, Spans, estimate_future, match_phrases
from gpudec.model.model import Model
from gpudec.search.room import Room
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables
from gpudec.settings import require

PLUGIN = phrase


@dataclass(frozen=True)
class Settings(StackSettings):
    distortion_limit: int = 6  # -1 for none
    max_phrase_length: int = 20  # in source words

    def __post_init__(self) -> None:
        super().__post_init__()
        limit, length = self.distortion_limit, self.max_phrase_length
        require(limit >= -1, "distortion_limit", limit, "at least 0, or -1 for none")
        require(length >= 1, "max_phrase_length", length, "at least 1")


class Workspace:
    def __init__(
        self, tables: Tables, settings: Settings, room: Room, hypotheses: int, search: Any, lanes: Any
    ) -> None:
        device = tables.device
        longest = min(settings.max_phrase_length, MAX_PHRASE_LENGTH)
        spans, tensors = allocate(
            Spans,
            device,
            groups=(room.tokens, longest),
            starts=(room.sentences, longest, 2),
            future=(room.tokens + 1, MAX_LENGTH + 1),
        )
        self._starts = tensors["starts"]
        is_limited = 0 <= settings.distortion_limit < MAX_LENGTH
        self.struct, _ = allocate(
            phrase.System,
            device,
            spans=spans,
            states=(hypotheses,),
            distortion_limit=settings.distortion_limit if is_limited else MAX_LENGTH,
            remembers_end=is_limited or bool({"distortion", "reordering"} & {*tables.model.weights}),
        )
        self._match = Launch(match_phrases, device, spans, search, lanes)
        self.estimate = Launch(estimate_future, device, spans, search, lanes)

    def match(self, shape: tuple[int, int]) -> None:
        self._starts.zero_()
        self._match(shape)


def derivation(
    model: Model, steps: np.ndarray, tokens: Sequence[str], offset: int
) -> list[dict[str, Any]]:
    """The phrase pairs in target order, each with its source span [start, end)."""
    words, targets = model.target_words.words, model.rules.targets
    return [
        {
            "source": " ".join(tokens[start:end]),
            "target": " ".join(words[i] for i in targets.row(rule)) if rule >= 0 else tokens[start],
            "span": [offset + start, offset + end],
        }
        for rule, start, end, _ in steps.tolist()
    ]
