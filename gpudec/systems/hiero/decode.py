"""Hierarchical phrase-based translation (Chiang 2007)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from gpudec.device.launch import bind
from gpudec.kernels.systems.hiero import plugin as hiero
from gpudec.search.capacity import Capacity
from gpudec.search.chart import ChartSearch
from gpudec.search.matching import RulesOfCells
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables
from gpudec.settings import require
from gpudec.systems.hiero.derivation import HieroSteps
from gpudec.systems.system import System

_LARGEST_GLUE_SCORE = 80  # Moses keeps its exponential as a float32


@dataclass(frozen=True)
class Settings(ChartSettings):
    beam: int = 50
    glue_score: float = 1.0  # the glue feature's value for each use of S -> S X

    def __post_init__(self) -> None:
        super().__post_init__()
        score, most = self.glue_score, _LARGEST_GLUE_SCORE
        require(abs(score) <= most, "glue_score", score, f"from -{most} to {most}")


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


SYSTEM = System(Settings, _search, HieroSteps, cpu_tokens=256)
