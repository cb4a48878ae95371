"""Hierarchical phrase-based translation (Chiang 2007)."""

from functools import partial
from typing import Any

from gpudec.device.launch import bind
from gpudec.kernels.systems.hiero import plugin as hiero
from gpudec.search.capacity import Capacity
from gpudec.search.chart import ChartSearch
from gpudec.search.matching import RulesOfCells
from gpudec.search.tables import Tables
from gpudec.systems.hiero.derivation import HieroSteps
from gpudec.systems.hiero.settings import Settings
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
        chart: Any,
    ) -> None:
        rules = RulesOfCells(tables.device, settings, capacity, search, threads, max_gaps=2)
        self.match, self.fill_options = rules.match, rules.fill_options
        self.struct = bind(
            hiero.System, tables.device, rules=rules.struct, glue_score=settings.glue_score
        )


def _search(tables: Tables, settings: Settings) -> ChartSearch:
    make = partial(Workspace, tables, settings)
    return ChartSearch(tables, settings, hiero, make, labels=2, has_prefixes=True)


DECODING = Decoding(_search, HieroSteps, cpu_tokens=256)
