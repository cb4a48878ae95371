"""Hierarchical phrase-based translation (Chiang 2007)."""

from gpudec.device.launch import bind
from gpudec.kernels.systems.hiero import plugin as hiero
from gpudec.search.chart import ChartSearch, ChartWorkspace, RulesOfCells
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.hiero.derivation import HieroSteps
from gpudec.systems.hiero.settings import Settings
from gpudec.systems.system import Decoding


class Workspace(ChartWorkspace):
    def __init__(self, context: Context[Settings]) -> None:
        self._rules = rules = RulesOfCells(context, max_gaps=2)
        self.fill_options = rules.fill_options
        glue_score = context.settings.glue_score
        self.struct = bind(hiero.System, context.device, rules=rules.struct, glue_score=glue_score)

    def match(self, shape: tuple[int, int]) -> None:
        self._rules.match(shape)


def _search(tables: Tables, settings: Settings) -> ChartSearch:
    return ChartSearch(tables, settings, hiero, Workspace, labels=2, has_prefixes=True)


DECODING = Decoding(_search, HieroSteps, cpu_tokens=256)
