"""The trees that training is given, and the stages that make the subtree model from them."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

from gpudec.errors import UserError
from gpudec.model.subtrees import SubtreeModel
from gpudec.systems.phrase import Settings
from gpudec.text.trees.files import TreeFile
from gpudec.text.trees.parser import load_parser
from gpudec.text.trees.subtrees import Subtree, tree_row
from gpudec.text.trees.tree import Tree
from gpudec.train.inputs import Text, TrainingFiles
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, corpus_of, text_of
from gpudec.train.subtrees import encode_subtrees, estimate_subtrees
from gpudec.train.workdir import Stage

logger = logging.getLogger(__name__)

_LINES_AT_A_TIME = 1024


@dataclass(frozen=True)
class TreeInputs:
    """Only what the recipe uses."""

    source: Text | None
    dev: Text | None
    parser: str
    has_model: bool

    @classmethod
    def read(cls, files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> Self:
        """Refuse now what would be missed after the training."""
        parser, is_ist = recipe.search.get("parser", ""), recipe.search.get("constraint") == "ist"
        has_model = "subtree" in recipe.weights
        if not is_ist and (has_model or parser or files.source_trees or files.dev_trees):
            raise UserError("this recipe reads no trees: use --config ist-itg or tree-reordering")
        if has_model and not (files.source_trees or parser):
            raise UserError("the subtree model learns from trees: give --src-trees or --parser")
        if is_ist and dev_source and not (files.dev_trees or parser):
            raise UserError("tuning needs the dev set's trees: give --dev-trees or --parser")
        if files.source_trees and not has_model:
            logger.warning("--src-trees is not used: only tree-reordering learns from trees")
        if parser:
            load_parser(parser)
        source, dev = (
            Text.read(path, files.encoding) if path else None
            for path in (files.source_trees if has_model else None, files.dev_trees)
        )
        if dev is not None and dev_source:
            for _ in TreeFile(dev, dev.name).paired(dev_source, warns=False):
                pass
        return cls(source, dev, parser, has_model)

    def dev_file(self) -> TreeFile | None:
        return None if self.dev is None else TreeFile(self.dev, self.dev.name)

    def of_lines(self, text: Text, tokenized: bool) -> Iterator[Tree | None]:
        if self.source is not None:
            yield from (line.tree for line in TreeFile(self.source, self.source.name).paired(text))
            return
        lines = iter(text)
        while some := list(islice(lines, _LINES_AT_A_TIME)):
            yield from load_parser(self.parser).parse(some, tokenized)


def read_subtrees(
    stages: Stages, trees: TreeInputs, text: Text, source: Stage, tokenized: bool
) -> Stage:
    """The subtrees of each line of `text`, over its tokens in the stage `source`."""

    bracketing = stages.recipe.search.get("bracketing", Settings.bracketing)

    def subtrees(stage: Stage) -> Iterator[list[Subtree]]:
        rows, vocabulary = text_of(source)
        for line, tree in enumerate(trees.of_lines(text, tokenized)):
            if line % _LINES_AT_A_TIME == 0:
                stage.progress(line, len(rows))
            tokens = [vocabulary.words[word] for word in rows.row(line)]
            yield list(tree_row(tokens, tree, bracketing).subtrees)

    def make(stage: Stage) -> str:
        encoded = encode_subtrees(subtrees(stage))
        stage.save("subtrees", encoded)
        return f"{len(encoded['nodes']):,} subtrees"

    given = trees.source
    origin = [trees.parser, load_parser(trees.parser).version] if given is None else given.digest
    return stages.work.run("trees", [source, origin, bracketing], make)


def count_subtrees(stages: Stages, trees: Stage, clean: Stage, corpus: Stage) -> Stage:
    settings = stages.recipe.subtrees

    def make(stage: Stage) -> str:
        lines = clean.load("lines")["lines"]
        model = estimate_subtrees(trees.load("subtrees"), corpus_of(corpus), lines, settings)
        stage.save("model", model.tensors())
        samples, pooled = int(model.counts.sum()), int(model.counts[-1].sum())
        return f"{samples:,} samples: {len(model.types):,} types, and {pooled:,} pooled"

    return stages.work.run("subtrees", [trees, corpus, settings.least_samples], make)


def subtree_model_of(stage: Stage) -> SubtreeModel:
    return SubtreeModel.from_tensors(stage.load("model"))
