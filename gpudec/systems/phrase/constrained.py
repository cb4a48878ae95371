"""Phrase-based translation under the ITG or the source-tree constraint."""

from functools import partial

import numpy as np
import torch

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.device.launch import Launch, allocate
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.errors import UserError
from gpudec.kernels.systems.phrase import constrained
from gpudec.kernels.systems.phrase.source_tree import Trees, link_nodes
from gpudec.model.vocabulary import Vocabulary
from gpudec.search.sentences import Sentences
from gpudec.search.settings import StackSettings
from gpudec.search.stack import MakeWorkspace, StackSearch, StackWorkspace
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.phrase.tables import SUBTREES

_UNSCORED = 0  # the type of a root that the tree lacks, and of every node without the model


class Workspace(StackWorkspace):
    def __init__(
        self, context: Context[StackSettings], make_phrases: MakeWorkspace, has_trees: bool
    ) -> None:
        tables, device, capacity = context.tables, context.device, context.capacity
        hypotheses = context.hypotheses
        self._phrases = make_phrases(context)
        self._has_trees = has_trees
        self._has_model = has_model = has_trees and "subtree" in tables.model.weights
        self._types, scores = Vocabulary([]), torch.zeros(1, 2)
        if has_model:
            if (model := tables.model.parts.get(SUBTREES.name)) is None:
                raise UserError(
                    "this model has a subtree weight but no subtree counts: remove the weight, "
                    "or train with --config tree-reordering"
                )
            # The row after the types' own is for all other types.
            self._types, scores = model.types, torch.cat([scores, model.scores()])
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
        self._link = Launch(link_nodes, device, trees, context.search.batch)

    def load(self, sentences: Sentences) -> None:
        """Copy the subtrees to the device. A sentence that has none is one flat node."""
        if not self._has_trees:
            return
        trees = sentences.trees or sentences.with_trees([()] * len(sentences)).trees
        assert trees is not None
        types = self._types.encode(trees.types, len(self._types)).numpy()
        nodes = np.column_stack([trees.spans, np.where(self._has_model, 1 + types, _UNSCORED)])
        owners = owners_of(trees.offsets)
        lacks_root = np.ones(len(sentences), bool)
        lacks_root[owners[trees.spans[:, 1] - trees.spans[:, 0] == sentences.lengths[owners]]] = (
            False
        )
        roots = np.outer(sentences.lengths[lacks_root], [0, 1, _UNSCORED])
        nodes = np.insert(nodes, trees.offsets[:-1][lacks_root], roots, axis=0)
        offsets = trees.offsets + offsets_of(lacks_root)
        self._given.arrays["given"][: len(nodes)] = nodes
        self._given.arrays["given_offsets"][: len(offsets)] = offsets
        self._given.send("given", len(nodes))

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._phrases.estimate(shape, longest)

    def match(self, shape: tuple[int, int]) -> None:
        self._phrases.match(shape)
        if self._has_trees:
            self._link(shape[:1])


def constrained_search(
    tables: Tables, settings: StackSettings, make_phrases: MakeWorkspace, *, has_trees: bool
) -> StackSearch:
    """The phrase search under the ITG constraint, and with `has_trees` under the tree's too."""
    make = partial(Workspace, make_phrases=make_phrases, has_trees=has_trees)
    return StackSearch(tables, settings, constrained, make)
