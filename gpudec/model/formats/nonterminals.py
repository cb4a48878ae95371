"""The non-terminals of imported rules, whatever their file's format."""

from pathlib import Path

import numpy as np

from gpudec.model.formats.table_lines import refuse_rows
from gpudec.model.ragged import Ragged

LEFT_SIDE = "[X]"

_CHART_NONTERMINALS = 2


def nonterminal_places(sides: Ragged) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each non-terminal's place among the values, its row, and its number in the row."""
    places = np.flatnonzero(sides.values.numpy() < 0)
    rows = sides.offsets.numpy().searchsorted(places, "right") - 1
    return places, rows, np.arange(len(rows)) - rows.searchsorted(rows)


def check_nonterminals(sources: Ragged, targets: Ragged, path: Path, lines: np.ndarray) -> None:
    """Refuse rules that the search could never match."""
    places, rows, _ = nonterminal_places(sources)
    counts = np.bincount(rows, minlength=len(sources))
    others = np.bincount(nonterminal_places(targets)[1], minlength=len(sources))
    touching = np.zeros(len(sources), bool)
    touching[rows[1:][(np.diff(places) == 1) & (np.diff(rows) == 0)]] = True
    for is_bad, seen in (
        (
            counts > _CHART_NONTERMINALS,
            f"this rule has more than {_CHART_NONTERMINALS} non-terminals",
        ),
        (counts != others, "the sides of this rule differ in their number of non-terminals"),
        (touching, "two non-terminals touch on this rule's source side"),
        ((counts > 0) & (counts == sources.lengths().numpy()), "this rule has no source word"),
    ):
        refuse_rows(is_bad, f"{seen}: remove it, or extract without such rules", path, lines)
