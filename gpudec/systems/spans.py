"""The table of matching phrases, which the phrase-based and hierarchical systems share."""

from typing import Any

from gpudec.device.launch import Launch, allocate
from gpudec.device.runtime import Device
from gpudec.kernels.batch import MAX_LENGTH
from gpudec.kernels.phrase_spans import MAX_PHRASE_LENGTH, Spans, match_phrases
from gpudec.search.room import Room


class PhraseSpans:
    def __init__(self, device: Device, room: Room, longest: int, search: Any, lanes: Any) -> None:
        self.longest = min(longest, MAX_PHRASE_LENGTH)
        self.struct, tensors = allocate(
            Spans,
            device,
            groups=(room.tokens, self.longest),
            starts=(room.sentences, self.longest, 2),
            future=(room.tokens + 1, MAX_LENGTH + 1),
        )
        self._starts = tensors["starts"]
        self._match = Launch(match_phrases, device, self.struct, search, lanes)

    def match(self, shape: tuple[int, int]) -> None:
        self._starts.zero_()
        self._match(shape)
