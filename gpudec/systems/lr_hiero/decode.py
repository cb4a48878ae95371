"""Left-to-right hierarchical translation (Watanabe et al. 2006)."""

from gpudec.device.launch import Launch, allocate, zeros
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.base.vectors import WIDTH
from gpudec.kernels.lm.lookahead import LARGEST_JUNCTION
from gpudec.kernels.systems.lr_hiero import plugin as lr_hiero
from gpudec.kernels.systems.lr_hiero.future_cost import Draft, estimate_spans, rescue_sentences
from gpudec.kernels.systems.lr_hiero.outlines import SPANS_PER_TOKEN, Grammar
from gpudec.kernels.systems.lr_hiero.placements import LISTS, PHASES, Placements, place_rules
from gpudec.kernels.systems.lr_hiero.rewrites import HOPE_COLUMNS, Remembered
from gpudec.kernels.systems.lr_hiero.sites import MONOTONE_KINDS
from gpudec.search.matching import GappedMatches, PhraseSpans
from gpudec.search.stack import StackSearch, StackWorkspace
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.lr_hiero.derivation import LeftToRightSteps
from gpudec.systems.lr_hiero.settings import Settings
from gpudec.systems.system import Decoding

_PLACEMENTS_PER_TOKEN = 64
_REMEMBERED_REWRITES = 1 << 16


class Workspace(StackWorkspace):
    def __init__(self, context: Context[Settings]) -> None:
        tables, settings, capacity = context.tables, context.settings, context.capacity
        search, threads = context.search, context.threads
        device = tables.device
        spans = PhraseSpans(context, settings.max_phrase_length)
        limit = settings.span_limit if 0 <= settings.span_limit < MAX_LENGTH else MAX_LENGTH
        self._matches = GappedMatches(context, spans, max_gaps=settings.max_gaps, span_limit=limit)
        placements = max(capacity.uses, _PLACEMENTS_PER_TOKEN * capacity.tokens)
        table, self._table = allocate(
            Placements,
            device,
            placements=(placements,),
            bounds=(placements,),
            starts=((capacity.tokens + capacity.sentences) * spans.longest * LISTS,),
            count=(1,),
            kinds=(capacity.sentences,),
            spans=spans.struct,
            matches=self._matches.struct,
            options_tried=4 if settings.openings else 2,
            shift_reduce=settings.shift_reduce and tables.rules.reordering.shape[1] > 0,
        )
        outlines = capacity.tokens * SPANS_PER_TOKEN + capacity.sentences
        grammar, _ = allocate(
            Grammar,
            device,
            table=table,
            outlines=(outlines,),
            gains=(4 * outlines,),
            openings=(2 * outlines * settings.openings,),
            largest_junction=LARGEST_JUNCTION * (2 if settings.openings else 1),
        )
        self._chosen_kinds = sum(
            1 << kind for kind in {*settings.phrase_rules, *settings.glue_rules}
        )
        is_alone = threads.count == 1
        rewrites = max(placements, _REMEMBERED_REWRITES) * is_alone
        memory, _ = allocate(
            Remembered,
            device,
            rewrites=(rewrites,),
            hopes=(HOPE_COLUMNS, rewrites + 2 * WIDTH),
            runs=((MAX_LENGTH * SPANS_PER_TOKEN + 1) * spans.longest * is_alone,),
            count=(1,),
        )
        self.struct, _ = allocate(
            lr_hiero.System,
            device,
            grammar=grammar,
            memory=memory,
            states=(context.hypotheses,),
            future_weight=float(settings.future_cost),
            # Alone, the top span's first word is only that of its best derivation out of context.
            top_junction_share=1.0 if settings.openings else 0.5,
            tracks_height="height" in tables.model.weights,
        )
        drafts = zeros((0 if is_alone else capacity.sentences, threads.count), Draft, device)
        self._place = Launch(place_rules, device, table, search, threads, 0, 0)
        self._estimate = Launch(estimate_spans, device, grammar, search, drafts, threads, 0, 0)
        self._rescue = Launch(rescue_sentences, device, grammar, search)

    def match(self, shape: tuple[int, int]) -> None:
        self._matches.match(shape)

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._table["kinds"].fill_(self._chosen_kinds)
        self._outline_spans(shape, longest)
        if self._chosen_kinds & MONOTONE_KINDS != MONOTONE_KINDS:
            self._rescue(shape[:1])
            self._outline_spans(shape, longest)

    def _outline_spans(self, shape: tuple[int, int], longest: int) -> None:
        self._table["count"].zero_()
        self._place.in_steps(shape, 0, PHASES)
        self._estimate.in_steps(shape, 0, 2 * (longest + 1))


def _search(tables: Tables, settings: Settings) -> StackSearch:
    return StackSearch(tables, settings, lr_hiero, Workspace)


DECODING = Decoding(_search, LeftToRightSteps, cpu_tokens=256, token_bytes=20_000)
