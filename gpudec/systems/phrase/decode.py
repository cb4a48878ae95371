"""Phrase-based translation with Moses's features."""

from gpudec.device.launch import Launch, allocate
from gpudec.device.runtime import WARP_LOCK
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.rules.match_phrases import estimate_future
from gpudec.kernels.systems.phrase import plugin as phrase
from gpudec.search.derivations import Steps
from gpudec.search.matching import PhraseSpans
from gpudec.search.stack import StackSearch, StackWorkspace
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.phrase.settings import Settings
from gpudec.systems.system import Decoding

_CPU_TOKENS = 1024  # in a batch; a narrow beam takes up to four times as many


class Workspace(StackWorkspace):
    def __init__(self, context: Context[Settings]) -> None:
        device, settings = context.device, context.settings
        spans = PhraseSpans(context, settings.max_phrase_length)
        limit = 0 if settings.constraint == "monotone" else settings.distortion_limit
        is_limited = 0 <= limit < MAX_LENGTH
        self.struct, _ = allocate(
            phrase.System,
            device,
            spans=spans.struct,
            states=(context.hypotheses,),
            distortion_limit=limit if is_limited else MAX_LENGTH,
            remembers_end=is_limited
            or bool({"distortion", "reordering"} & {*context.tables.model.weights}),
        )
        self._spans = spans
        self._estimate = Launch(
            estimate_future, device, spans.struct, context.search, context.threads
        )

    def match(self, shape: tuple[int, int]) -> None:
        self._spans.match(shape)

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._estimate(shape)


def _search(tables: Tables, settings: Settings) -> StackSearch:
    if settings.constraint in ("none", "monotone"):
        return StackSearch(tables, settings, phrase, Workspace, first_tokens=4 * _CPU_TOKENS)
    # The constraints have kernels of their own, so that the plain search pays nothing for them.
    with WARP_LOCK:
        from gpudec.systems.phrase.constrained import constrained_search
    return constrained_search(tables, settings, Workspace, has_trees=settings.constraint == "ist")


DECODING = Decoding(_search, Steps, cpu_tokens=_CPU_TOKENS)
