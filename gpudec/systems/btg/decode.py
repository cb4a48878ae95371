"""MaxEnt BTG, and GREM, the same search over a table with gapped pairs (He and Zong 2008)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpudec.device.launch import allocate
from gpudec.errors import UserError
from gpudec.kernels.systems.btg import plugin as btg
from gpudec.model.model import Model
from gpudec.search.capacity import Capacity
from gpudec.search.chart import ChartSearch
from gpudec.search.derivations import chart_derivation
from gpudec.search.matching import RulesOfCells
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables
from gpudec.systems.system import System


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
        if model.merge_classifier is None:
            raise UserError(f"this {model.system} model has no classifier: train it again")
        nonterminals = int(model.system == "grem")
        rules = RulesOfCells(device, settings, capacity, search, threads, max_gaps=nonterminals)
        self.match, self.fill_options = rules.match, rules.fill_options
        classifier = tables.shared("classifier", partial(model.merge_classifier.on, device))
        self.struct, _ = allocate(
            btg.System, device, rules=rules.struct, classifier=classifier, blocks=(hypotheses,)
        )


def derivation(
    model: Model, steps: np.ndarray, tokens: Sequence[str], offset: int
) -> list[dict[str, Any]]:
    """Each step's `rules` are the paper's, by number: a gapped pair is made and then filled."""
    found = chart_derivation(model, steps, tokens, offset)
    for rule, step in zip(steps[:, 0].tolist(), found, strict=True):
        step["rules"] = [step["kind"] or 1]
        if step["gaps"] and rule >= 0:
            step["rules"] = _pair_rules(
                step["span"], step["gaps"][0], model.rules.targets.row(rule)
            )
        step["kind"] = step["rules"][-1]
    return found


def _pair_rules(span: list[int], nonterminal: list[int], target: list[int]) -> list[int]:
    if nonterminal[0] == span[0] or nonterminal[1] == span[1]:
        return [2, 7 if nonterminal[0] == span[0] else 8]
    if target[0] < 0 or target[-1] < 0:
        return [3, 9 if target[0] < 0 else 10]
    return [4, 11]


def _search(tables: Tables, settings: ChartSettings) -> ChartSearch:
    make = partial(Workspace, tables, settings)
    return ChartSearch(tables, settings, btg, make, labels=1, has_prefixes=False)


SYSTEM = System(ChartSettings, _search, derivation, cpu_tokens=256)
