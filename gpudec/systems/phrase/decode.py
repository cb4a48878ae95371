"""Phrase-based translation with Moses's features."""

from functools import partial
from typing import Any

from gpudec.device.launch import Launch, allocate
from gpudec.device.runtime import WARP_LOCK
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.rules.match_phrases import estimate_future
from gpudec.kernels.systems.phrase import plugin as phrase
from gpudec.search.capacity import Capacity
from gpudec.search.derivations import Steps
from gpudec.search.matching import PhraseSpans
from gpudec.search.stack import StackSearch
from gpudec.search.tables import Tables
from gpudec.systems.phrase.settings import Settings
from gpudec.systems.system import Decoding


class Workspace:
    def __init__(
        self,
        tables: Tables,
        settings: Settings,
        capacity: Capacity,
        hypotheses: int,
        search: Any,
        threads: Any,
    ) -> None:
        device = tables.device
        spans = PhraseSpans(device, capacity, settings.max_phrase_length, search, threads)
        limit = 0 if settings.constraint == "monotone" else settings.distortion_limit
        is_limited = 0 <= limit < MAX_LENGTH
        self.struct, _ = allocate(
            phrase.System,
            device,
            spans=spans.struct,
            states=(hypotheses,),
            distortion_limit=limit if is_limited else MAX_LENGTH,
            remembers_end=is_limited
            or bool({"distortion", "reordering"} & {*tables.model.weights}),
        )
        self.match = spans.match
        self._estimate = Launch(estimate_future, device, spans.struct, search, threads)

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._estimate(shape)


def _search(tables: Tables, settings: Settings) -> StackSearch:
    make = partial(Workspace, tables, settings)
    if settings.constraint in ("none", "monotone"):
        return StackSearch(tables, settings, phrase, make)
    # The constraints have kernels of their own, so that the plain search pays nothing for them.
    with WARP_LOCK:
        from gpudec.systems.phrase.constrained import constrained_search
    return constrained_search(tables, settings, make, has_trees=settings.constraint == "ist")


DECODING = Decoding(_search, Steps, cpu_tokens=1024)
