"""Which stages train which system."""

from functools import partial
from typing import Any

from gpudec.errors import UserError
from gpudec.model.features import FEATURES
from gpudec.systems.channel.train.stages import channel_training
from gpudec.systems.phrase.train.stages import TreeInputs, count_subtrees, read_subtrees
from gpudec.systems.transfer.train.stages import transfer_training
from gpudec.train.data.inputs import Text, TrainingFiles
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages
from gpudec.train.system_training import Prepared, SystemTraining, parts_of
from gpudec.train.workdir import Stage


def system_training(
    files: TrainingFiles, recipe: Recipe, dev_source: Text | None
) -> SystemTraining:
    """Reads the system's own files, and refuses those that it has no use for."""
    is_channel = recipe.system in ("model4", "chunk")
    if not is_channel and (files.source_tags or files.target_tags):
        raise UserError("only model4 and chunk read --src-tags and --tgt-tags: use --config chunk")
    if recipe.system == "transfer":
        return transfer_training(files)
    if files.target_trees or files.dictionary or files.thesaurus:
        raise UserError(
            "only transfer reads --tgt-trees, --dictionary and --thesaurus: use --config transfer"
        )
    if is_channel:
        return channel_training(files, recipe.system)
    trees = TreeInputs.read(files, recipe, dev_source)
    reader = partial(read_subtrees, trees.source) if trees.source else None
    return SystemTraining(_train_rule_table, (reader, None), trees.dev)


def _train_rule_table(stages: Stages, data: Prepared) -> tuple[dict[str, Any], list[Stage]]:
    corpus, made = data.corpus, {}
    if data.trees:
        made["subtrees"] = count_subtrees(stages, data.trees[0], data.clean, corpus)
    made["rules"] = stages.score(corpus, stages.extract(corpus, stages.lexicon(corpus)))
    parts: dict[str, Any] = {}
    if "merge_order" in FEATURES[stages.recipe.system]:
        made["merge_classifier"] = merges = stages.merges(corpus)
        parts["provenance"] = {"merges": merges.findings}
    for name, stage in made.items():
        parts |= parts_of(stage, name)
    return parts, list(made.values())
