"""Left-to-right hierarchical translation (Watanabe et al. 2006)."""

from gpudec.device.launch import Launch, allocate
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.systems.lr_hiero import plugin as lr_hiero
from gpudec.kernels.systems.lr_hiero.future_cost import estimate_spans, rescue_sentences
from gpudec.kernels.systems.lr_hiero.span_rules import MONOTONE_KINDS, Grammar
from gpudec.search.matching import GappedMatches, PhraseSpans
from gpudec.search.stack import StackSearch, StackWorkspace
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.lr_hiero.derivation import LeftToRightSteps
from gpudec.systems.lr_hiero.settings import Settings
from gpudec.systems.system import Decoding


class Workspace(StackWorkspace):
    def __init__(self, context: Context[Settings]) -> None:
        tables, settings, capacity = context.tables, context.settings, context.capacity
        search, threads = context.search, context.threads
        device = tables.device
        self._spans = PhraseSpans(context, settings.max_phrase_length)
        limit = settings.span_limit if 0 <= settings.span_limit < MAX_LENGTH else MAX_LENGTH
        self._matches = GappedMatches(
            context, self._spans, max_gaps=settings.max_gaps, span_limit=limit
        )
        matches = self._matches.struct
        grammar, tensors = allocate(
            Grammar,
            device,
            spans=self._spans.struct,
            outlines=(capacity.tokens, MAX_LENGTH + 1),
            matches=matches,
            kinds=(capacity.sentences,),
            shift_reduce=settings.shift_reduce and tables.rules.reordering.shape[1] > 0,
        )
        self._kinds = tensors["kinds"]
        self._chosen_kinds = sum(
            1 << kind for kind in {*settings.phrase_rules, *settings.glue_rules}
        )
        self.struct, _ = allocate(
            lr_hiero.System,
            device,
            grammar=grammar,
            states=(context.hypotheses,),
            future_weight=float(settings.future_cost),
            tracks_height="height" in tables.model.weights,
        )
        self._estimate = Launch(estimate_spans, device, grammar, search, threads, 0, 0)
        self._rescue = Launch(rescue_sentences, device, grammar, search)

    def match(self, shape: tuple[int, int]) -> None:
        self._matches.match(shape)

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._kinds.fill_(self._chosen_kinds)
        self._estimate.in_steps(shape, 1, longest + 1)
        if self._chosen_kinds & MONOTONE_KINDS != MONOTONE_KINDS:
            self._rescue(shape[:1])
            self._estimate.in_steps(shape, 1, longest + 1)


def _search(tables: Tables, settings: Settings) -> StackSearch:
    return StackSearch(tables, settings, lr_hiero, Workspace)


DECODING = Decoding(_search, LeftToRightSteps, cpu_tokens=256)
