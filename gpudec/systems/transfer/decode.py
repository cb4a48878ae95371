"""Example-based syntactic transfer with statistical generation (Imamura et al. 2004)."""

import math
from dataclasses import replace

import torch

from gpudec.device.launch import Launch, allocate
from gpudec.kernels.search.chart.listing import NARROW_SHARE
from gpudec.kernels.systems.transfer import parse as transfer_parse
from gpudec.kernels.systems.transfer import plugin as transfer
from gpudec.kernels.systems.transfer.distance import LABEL, MOST_LABELS, Examples
from gpudec.model.model import Model
from gpudec.search.chart import ChartSearch, ChartWorkspace, RulesOfCells
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.system import Decoding
from gpudec.systems.transfer.derivation import TransferSteps
from gpudec.systems.transfer.search import AllSearch, TransferSearch
from gpudec.systems.transfer.settings import Settings
from gpudec.systems.transfer.tables import SCORES, TRANSFER_RULES

_USES_PER_TOKEN = 256
_DISTANCES_PER_TOKEN = 256


def _prepared(model: Model, settings: Settings) -> tuple[Model, Settings]:
    """The weights and the pruning that a way of generating stands for."""
    if settings.lists_all:
        edges = 1 / NARROW_SHARE
        settings = replace(settings, beam=settings.candidates, edges_per_hypothesis=edges)
    if settings.generation == "baseline":
        settings = replace(settings, beam=1)
    if not settings.ignores_weights:
        return model, settings
    used = {"baseline": (), "lm-only": ("lm",)}.get(settings.generation, ("lm", "translation"))
    # The first translation score is the lexicon model.
    weights = {k: (float(k in used), *[0.0] * (len(v) - 1)) for k, v in model.weights.items()}
    if settings.generation == "baseline" and settings.ties == "frequency":
        model = _with_rule_frequencies(model)
        weights["translation"] = (1.0, *[0.0] * (len(SCORES) - 1))
        weights["word_penalty"] = (-settings.word_bonus,)
    settings = replace(settings, margin=0.0, label_margin=math.inf)
    return replace(model, weights=weights), settings


def _with_rule_frequencies(model: Model) -> Model:
    """The first score becomes the log frequency of a rule among those of its label."""
    scores, labels = model.rules.scores.clone(), TRANSFER_RULES.of(model).shapes[:, LABEL]
    # Rarity is minus one over the count, and 0 for a user's entry.
    counts = (-1 / scores[:, SCORES.index("rarity")].double()).nan_to_num(1, 1, 1).clamp(min=1)
    scores[:, 0] = (counts / labels.bincount(counts)[labels]).log()
    return replace(model, rules=replace(model.rules, scores=scores))


class Workspace(ChartWorkspace):
    def __init__(self, context: Context[Settings], bars_blanks: torch.Tensor) -> None:
        tables, settings, capacity = context.tables, context.settings, context.capacity
        device, examples = tables.device, TRANSFER_RULES.of(tables.model)
        rules = RulesOfCells(context, max_gaps=2)
        self._match = rules.match
        self._widest = min(settings.max_span, capacity.longest)
        spans = capacity.tokens * (self._widest + 1)
        self.struct, tensors = allocate(
            transfer.System,
            device,
            rules=rules.struct,
            examples=tables.shared("examples", lambda: examples.bound(Examples, device)),
            distances=(_DISTANCES_PER_TOKEN * max(capacity.tokens, 256),),
            shapes=(capacity.tokens + capacity.options,),
            wordless=(2,),
            labels=(spans,),
            bests=(spans,),
            thresholds=(spans,),
            nodes=(spans * MOST_LABELS,),
            slacks=(spans * MOST_LABELS,),
            uses=(max(capacity.uses, _USES_PER_TOKEN * capacity.tokens),),
            use_lists=(capacity.cells,),
            heads=(capacity.cells,),
            dealt=(capacity.tokens,),
            counters=(2,),
            bars_blanks=bars_blanks,
            widths=self._widest + 1,
            margin=settings.margin,
            label_margin=settings.label_margin,
            by_distance=settings.ignores_weights,
            commonest_only=settings.generation == "baseline",
        )
        self._counters = tensors["counters"]
        shared = (device, self.struct, context.search)
        self._request = Launch(transfer_parse.request_wordless, *shared)
        self.fill_options = [Launch(transfer_parse.fill_shapes, *shared, 0)]
        self._prepare = Launch(transfer_parse.prepare_words, *shared)
        self._parse = Launch(transfer_parse.parse_spans, *shared, 0)
        self._join = Launch(transfer_parse.join_parses, *shared, context.chart)
        self._keep = Launch(transfer_parse.keep_spans, *shared, context.chart, 0)

    def match(self, shape: tuple[int, int]) -> None:
        self._request((1,))
        self._match(shape)

    def open_cells(self, sentences: int, longest: int) -> None:
        self._counters.zero_()
        self._prepare((sentences, longest))
        widths = range(1, min(longest, self._widest) + 1)
        for width in widths:
            self._parse((sentences, longest - width + 1), width)
        self._join((sentences,))
        for width in reversed(widths):
            self._keep((sentences, longest - width + 1), width)


def _search(tables: Tables, settings: Settings) -> ChartSearch:
    kind = AllSearch if settings.lists_all else TransferSearch
    return kind(tables, settings, Workspace)


DECODING = Decoding(_search, TransferSteps, cpu_tokens=256, prepared=_prepared)
