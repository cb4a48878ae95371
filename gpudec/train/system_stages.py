"""The stages that a system adds to those that all systems share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gpudec.errors import UserError
from gpudec.model.rules import RuleTable
from gpudec.model.schema import Part
from gpudec.model.store.parts import PARTS
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.registry import all_systems, imported, system_named
from gpudec.train.data.inputs import Text, TrainingFiles
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages
from gpudec.train.workdir import Stage

# Takes the stages, a side's text and its tokens, and whether the text came tokenized.
TreeReader = Callable[[Stages, Text, Stage, bool], Stage]


@dataclass(frozen=True)
class Prepared:
    sides: list[Stage]  # the tokens of the source and of the target
    trees: list[Stage]  # what the system's tree readers made
    clean: Stage
    corpus: Stage  # with its links; for a system that uses none, this is `clean`


@dataclass(frozen=True)
class Trained:
    rules: RuleTable
    stages: list[Stage]  # which hold the rules and the parts; tuning reruns when one changes
    parts: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    words: Sequence[Vocabulary] = ()  # of both sides, if it has added to those of the corpus


@dataclass(frozen=True)
class SystemStages:
    train: Callable[[Stages, Prepared], Trained]
    tree_readers: Sequence[TreeReader | None] = (None, None)  # of the source, and of the target
    dev_trees: Text | None = None
    uses_links: bool = True


# Reads and checks a system's own files before any stage runs. It also gets the dev set's source.
PlanStages = Callable[[TrainingFiles, Recipe, Text | None], SystemStages]


def system_stages(files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> SystemStages:
    training = system_named(recipe.system).training
    for flag in files.system_flags():
        if flag not in training.flags:
            raise _not_read(flag)
    if training.stages is None:
        return SystemStages(train_rule_table)
    plan: PlanStages = imported(training.stages)
    return plan(files, recipe, dev_source)


def train_rule_table(stages: Stages, data: Prepared) -> Trained:
    corpus = data.corpus
    scored = stages.score(corpus, stages.extract(corpus, stages.lexicon(corpus)))
    return Trained(rules_of(scored), [scored])


def rules_of(stage: Stage) -> RuleTable:
    return PARTS["rules"].unpack(stage.load("rules"))


def parts_of(stage: Stage, *parts: Part) -> dict[str, Any]:
    return {part.name: part.kind.from_tensors(stage.load(part.name)) for part in parts}


def _not_read(flag: str) -> UserError:
    *others, last = (
        recipe
        for system in all_systems()
        if flag in system.training.flags
        for recipe in system.training.flag_recipes or [system.name]
    )
    readers = f"{', '.join(others)} and {last} read" if others else f"{last} reads"
    return UserError(f"only {readers} {flag}: leave it out, or change --config")
