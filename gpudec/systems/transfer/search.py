"""What the transfer system adds to the chart search."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import torch

from gpudec.device.launch import launch
from gpudec.kernels.features.columns import TRANSLATION
from gpudec.kernels.systems.transfer import plugin as transfer
from gpudec.model.ragged import Ragged
from gpudec.model.word_table import LEXICON, lexicon_scores
from gpudec.search.candidates import Candidates
from gpudec.search.chart import ChartSearch
from gpudec.search.sentences import Sentences
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables

logger = logging.getLogger(__name__)

_CAPPED_COLUMN = 3  # of a candidate's first step


class TransferSearch(ChartSearch):
    """A sentence that comes out empty is searched again, without the rules that write nothing."""

    def __init__(self, tables: Tables, settings: ChartSettings, make: Callable[..., Any]) -> None:
        """`make` takes a `Context`, and as `bars_blanks` the flag that bars those rules."""
        self._bars_blanks = torch.zeros(1, dtype=torch.int32, device=tables.device.memory)
        make = partial(make, bars_blanks=self._bars_blanks)
        super().__init__(tables, settings, transfer, make, labels=None, has_prefixes=True)

    def decode(self, sentences: Sentences, n_best: int) -> Candidates:
        found = self._candidates(sentences, n_best)
        (empty,) = (np.diff(found.word_offsets)[found.offsets[:-1]] == 0).nonzero()
        if not len(empty):
            return found
        self._bars_blanks.fill_(1)
        again = self._candidates(sentences.take(empty), n_best)
        self._bars_blanks.zero_()
        return found.replacing(empty, again)

    def _candidates(self, sentences: Sentences, n_best: int) -> Candidates:
        return super().decode(sentences, n_best)


class AllSearch(TransferSearch):
    """The search of every candidate, up to a cap (Imamura et al. 2004, §4.1).

    The candidates are the chart's n-best list, ranked again by the whole sentence's lexicon.
    """

    def _candidates(self, sentences: Sentences, n_best: int) -> Candidates:
        cap = self._settings.beam
        found = super()._candidates(sentences, cap + 1)
        owners = np.repeat(np.arange(len(sentences)), np.diff(found.offsets))
        found = self._rescored(found, sentences, owners)
        marked = found.step_offsets[:-1], _CAPPED_COLUMN
        is_capped = (np.diff(found.offsets) > cap)[owners] | (found.steps[marked] != 0)
        if is_capped.any():
            _warn_of_cap(cap)
        found.steps[marked] = is_capped
        order = np.lexsort((-found.scores, owners))
        return found.take(order[np.arange(len(order)) - found.offsets[owners] < n_best])

    def _collect(self, sentences: Sentences) -> Candidates:
        found = super()._collect(sentences)
        is_pruned = self._pruned(sentences).repeat(np.diff(found.offsets))
        found.steps[found.step_offsets[:-1], _CAPPED_COLUMN] = is_pruned
        return found

    def _rescored(self, found: Candidates, sentences: Sentences, owners: np.ndarray) -> Candidates:
        tables, lexicon = self._tables, LEXICON.of(self._tables.model)
        if "translation" not in tables.model.weights:
            return found
        repeated = sentences.take(owners)
        sources = Ragged(torch.from_numpy(repeated.words), torch.from_numpy(repeated.offsets))
        targets = Ragged(torch.from_numpy(found.words), torch.from_numpy(found.word_offsets))
        table = tables.shared("lexicon", lambda: lexicon.on(tables.device))
        whole = lexicon_scores(table, sources, targets, tables.device).numpy()
        column = tables.columns.tolist().index(TRANSLATION)
        change = tables.model.weights["translation"][0] * (whole - found.features[:, column])
        found.features[:, column] = whole
        return replace(found, scores=found.scores + change)

    def _pruned(self, sentences: Sentences) -> np.ndarray:
        pruned = torch.zeros(len(sentences), dtype=torch.int32, device=self._tables.device.memory)
        shape = (len(sentences), sentences.longest)
        launch(transfer.find_pruned, shape, *self.workspaces.arguments, pruned)
        return pruned.bool().numpy(force=True)


@cache
def _warn_of_cap(cap: int) -> None:
    logger.warning(
        "some sentences met the cap of %d candidates, and only their best were searched: "
        '--format jsonl marks them "capped", and --set candidates=N raises the cap',
        cap,
    )
