"""MaxEnt BTG, and GREM, the same search over a table with gapped pairs (He and Zong 2008)."""

from functools import partial

from gpudec.device.launch import allocate
from gpudec.kernels.systems.btg import plugin as btg
from gpudec.search.chart import ChartSearch, ChartWorkspace, RulesOfCells
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.btg.derivation import BtgSteps
from gpudec.systems.btg.tables import MERGE_CLASSIFIER
from gpudec.systems.system import Decoding


class Workspace(ChartWorkspace):
    def __init__(self, context: Context[ChartSettings]) -> None:
        tables, device = context.tables, context.device
        self._rules = rules = RulesOfCells(context, max_gaps=int(tables.model.system == "grem"))
        self.fill_options = rules.fill_options
        on_device = partial(MERGE_CLASSIFIER.of(tables.model).on, device)
        self.struct, _ = allocate(
            btg.System,
            device,
            rules=rules.struct,
            classifier=tables.shared("classifier", on_device),
            blocks=(context.hypotheses,),
        )

    def match(self, shape: tuple[int, int]) -> None:
        self._rules.match(shape)


def _search(tables: Tables, settings: ChartSettings) -> ChartSearch:
    return ChartSearch(tables, settings, btg, Workspace, labels=1, has_prefixes=False)


DECODING = Decoding(_search, BtgSteps, cpu_tokens=256)
