"""The stages of the phrase system: a rule table, and from trees the subtree model."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

from gpudec.errors import UserError
from gpudec.systems.phrase.settings import Settings, SubtreeSettings
from gpudec.systems.phrase.tables import SUBTREES
from gpudec.systems.phrase.train.subtrees import encode_subtrees, estimate_subtrees
from gpudec.text.trees.files import TreeFile
from gpudec.text.trees.subtrees import Subtree, subtrees_over
from gpudec.train.data.inputs import Text, TrainingFiles
from gpudec.train.data.tree_source import TreeSource
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, corpus_of, text_of
from gpudec.train.system_stages import (
    Prepared,
    SystemStages,
    Trained,
    parts_of,
    train_rule_table,
)
from gpudec.train.workdir import Stage

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TreeInputs:
    """Only what the recipe uses."""

    source: TreeSource | None = None  # where there is a subtree model to learn
    dev: Text | None = None

    @classmethod
    def read(cls, files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> Self:
        """Refuse now what would be missed after the training."""
        parser, is_ist = recipe.search.get("parser", ""), recipe.search.get("constraint") == "ist"
        has_model = "subtree" in recipe.weights
        if not is_ist and (
            has_model or parser or files.parsers or files.source_trees or files.dev_trees
        ):
            raise UserError("this recipe reads no trees: use --config ist-itg or tree-reordering")
        if len(files.parsers) > 1:
            raise UserError("this recipe parses only the source: give one --parser")
        if has_model and not (files.source_trees or parser):
            raise UserError("the subtree model learns from trees: give --src-trees or --parser")
        if is_ist and dev_source and not (files.dev_trees or parser):
            raise UserError("tuning needs the dev set's trees: give --dev-trees or --parser")
        if files.source_trees and not has_model:
            logger.warning("--src-trees is not used: only tree-reordering learns from trees")
        source = TreeSource.read(files.source_trees if has_model else None, parser, files.encoding)
        dev = Text.read(files.dev_trees, files.encoding) if files.dev_trees else None
        if dev is not None and dev_source:
            for _ in TreeFile(dev, dev.name).paired(dev_source, warns=False):
                pass
        return cls(source if has_model else None, dev)


def plan_stages(files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> SystemStages:
    trees = TreeInputs.read(files, recipe, dev_source)
    reader = partial(read_subtrees, trees.source) if trees.source else None
    return SystemStages(_train, (reader, None), trees.dev)


def _train(stages: Stages, data: Prepared) -> Trained:
    if not data.trees:
        return train_rule_table(stages, data)
    counts = count_subtrees(stages, data.trees[0], data.clean, data.corpus)
    table = train_rule_table(stages, data)
    return Trained(table.rules, [counts, *table.stages], parts_of(counts, SUBTREES))


def read_subtrees(
    trees: TreeSource, stages: Stages, text: Text, source: Stage, tokenized: bool
) -> Stage:
    """The subtrees of each line of `text`, over its tokens in the stage `source`."""

    bracketing = stages.recipe.search.get("bracketing", Settings.bracketing)

    def subtrees(stage: Stage) -> Iterator[list[Subtree]]:
        for tokens, tree in trees.with_tokens(text, text_of(source), tokenized, stage.progress):
            yield subtrees_over(tokens, tree, bracketing)

    def make(stage: Stage) -> str:
        encoded = encode_subtrees(subtrees(stage))
        stage.save("subtrees", encoded)
        return f"{len(encoded['nodes']):,} subtrees"

    return stages.work.run("trees", [source, trees.origin(), bracketing], make)


def count_subtrees(stages: Stages, trees: Stage, clean: Stage, corpus: Stage) -> Stage:
    settings = stages.recipe.section(SubtreeSettings)

    def make(stage: Stage) -> str:
        lines = clean.load("lines")["lines"]
        model = estimate_subtrees(trees.load("subtrees"), corpus_of(corpus), lines, settings)
        stage.save("subtrees", model.tensors())
        samples, pooled = int(model.counts.sum()), int(model.counts[-1].sum())
        return f"{samples:,} samples: {len(model.types):,} types, and {pooled:,} pooled"

    return stages.work.run("subtrees", [trees, corpus, settings.least_samples], make)
