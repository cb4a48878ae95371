"""MaxEnt BTG, and GREM, the same search over a table with gapped pairs (He and Zong 2008)."""

from functools import partial
from typing import Any

from gpudec.device.launch import allocate
from gpudec.kernels.systems.btg import plugin as btg
from gpudec.search.capacity import Capacity
from gpudec.search.chart import ChartSearch
from gpudec.search.matching import RulesOfCells
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables
from gpudec.systems.btg.derivation import BtgSteps
from gpudec.systems.btg.tables import MERGE_CLASSIFIER
from gpudec.systems.system import Decoding


class Workspace:
    def __init__(
        self,
        tables: Tables,
        settings: ChartSettings,
        capacity: Capacity,
        hypotheses: int,
        search: Any,
        threads: Any,
        chart: Any,
    ) -> None:
        model, device = tables.model, tables.device
        nonterminals = int(model.system == "grem")
        rules = RulesOfCells(device, settings, capacity, search, threads, max_gaps=nonterminals)
        self.match, self.fill_options = rules.match, rules.fill_options
        classifier = tables.shared("classifier", partial(MERGE_CLASSIFIER.of(model).on, device))
        self.struct, _ = allocate(
            btg.System, device, rules=rules.struct, classifier=classifier, blocks=(hypotheses,)
        )


def _search(tables: Tables, settings: ChartSettings) -> ChartSearch:
    make = partial(Workspace, tables, settings)
    return ChartSearch(tables, settings, btg, make, labels=1, has_prefixes=False)


DECODING = Decoding(_search, BtgSteps, cpu_tokens=256)
