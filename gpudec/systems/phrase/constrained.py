"""Phrase-based translation under the ITG or the source-tree constraint."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import torch

from gpudec.device.launch import Launch, allocate
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.errors import UserError
from gpudec.kernels.systems.phrase import constrained
from gpudec.kernels.systems.phrase.source_tree import Trees, link_nodes
from gpudec.search.capacity import Capacity
from gpudec.search.settings import StackSettings
from gpudec.search.stack import MakeWorkspace, StackSearch
from gpudec.search.tables import Tables
from gpudec.systems.phrase.tables import SUBTREES

_UNSCORED = 0  # the type of a root that the tree lacks, and of every node without the model


class Workspace:
    def __init__(
        self,
        tables: Tables,
        make_phrases: MakeWorkspace,
        has_trees: bool,
        capacity: Capacity,
        hypotheses: int,
        search: Any,
        threads: Any,
    ) -> None:
        device = tables.device
        self._phrases = make_phrases(capacity, hypotheses, search, threads)
        self._has_trees = has_trees
        has_model = has_trees and "subtree" in tables.model.weights
        self._types, self._pooled_type, scores = {}, _UNSCORED, torch.zeros(1, 2)
        if has_model:
            if (model := tables.model.parts.get(SUBTREES.name)) is None:
                raise UserError(
                    "this model has a subtree weight but no subtree counts: remove the weight, "
                    "or train with --config tree-reordering"
                )
            self._types = {name: row for row, name in enumerate(model.types.words, 1)}
            self._pooled_type, scores = len(model.counts), torch.cat([scores, model.scores()])
        self._given = StagingBuffer(
            device, given_offsets=(capacity.sentences + 1,), given=(capacity.tokens, 3)
        )
        trees, _ = allocate(
            Trees,
            device,
            **self._given.tensors,
            type_scores=scores.to(device.memory),
            nodes=(capacity.tokens,),
            owners=(capacity.tokens,),
            best_scores=(capacity.sentences,),
        )
        self.struct, _ = allocate(
            constrained.System,
            device,
            phrases=self._phrases.struct,
            trees=trees,
            blocks=(hypotheses,),
            bounds=(hypotheses,),
            orders=(hypotheses if has_model else 0,),
            has_trees=self._has_trees,
        )
        self._link = Launch(link_nodes, device, trees, search.batch)
        self.estimate = self._phrases.estimate

    def load(self, sentences: Sequence[Sequence[str]]) -> None:
        """Copy the subtrees to the device. A row that has none is one flat node."""
        if not self._has_trees:
            return
        type_of, pooled = self._types.get, self._pooled_type
        given: list[int] = []
        offsets = [0]
        for row in sentences:
            subtrees = getattr(row, "subtrees", ())
            if not subtrees or subtrees[0].end - subtrees[0].start < len(row):
                given += (0, len(row), _UNSCORED)
            for start, end, name, _ in subtrees:
                given += (start, end, type_of(name, pooled))
            offsets.append(len(given) // 3)
        self._given.arrays["given"].ravel()[: len(given)] = given
        self._given.arrays["given_offsets"][: len(offsets)] = offsets
        self._given.send("given", offsets[-1])

    def match(self, shape: tuple[int, int]) -> None:
        self._phrases.match(shape)
        if self._has_trees:
            self._link(shape[:1])


def constrained_search(
    tables: Tables, settings: StackSettings, make_phrases: MakeWorkspace, *, has_trees: bool
) -> StackSearch:
    """The phrase search under the ITG constraint, and with `has_trees` under the tree's too."""
    make = partial(Workspace, tables, make_phrases, has_trees)
    return StackSearch(tables, settings, constrained, make)
