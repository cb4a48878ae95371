"""Training the features that a recipe adds, each in a stage of its own."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.features import AddedFeature, feature_class
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.settings import as_table
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import Encoded
from gpudec.train.data.inputs import Text, file_digest
from gpudec.train.progress import Progress
from gpudec.train.recipe_features import FeatureRecipe
from gpudec.train.stages import Stages, corpus_of, lm_texts, text_of, tokenized_text
from gpudec.train.system_stages import Prepared
from gpudec.train.workdir import Stage


@dataclass(frozen=True)
class TrainingData:
    """What a feature is trained on."""

    model: Model  # with its rules and its main LM, but no added feature
    prepared: Prepared
    monolingual: list[Text]
    files: Any = None  # what the feature's `read_files` gave
    progress: Progress = lambda done, total: None

    @cached_property
    def target(self) -> Ragged:
        """The corpus's target side, as ids of the model's target words."""
        return text_of(self.prepared.sides[1])[0]

    @cached_property
    def corpus(self) -> AlignedCorpus:
        """The cleaned pairs and their word links, if the system trains on links."""
        return corpus_of(self.prepared.corpus)

    def target_texts(self, texts: Sequence[Text] = ()) -> Iterator[Encoded]:
        """These texts in the model's tokens, or with none all that the main LM is made from."""
        side = self.prepared.sides[1]
        if not texts:
            return lm_texts(side, self.monolingual, self.progress)
        return (tokenized_text(text, side, self.progress) for text in texts)


@dataclass(frozen=True)
class PlannedFeature:
    name: str
    recipe: FeatureRecipe
    files: Any
    digests: dict[str, list[str]]  # of the files of each setting that names some


def require_rules(model: Model) -> RuleTable:
    """For a feature that is estimated for each rule."""
    if not len(model.rules):
        raise UserError("the word links allow no rule to add features to: check the alignment")
    return model.rules


def plan_features(recipes: dict[str, FeatureRecipe], encoding: str | None) -> list[PlannedFeature]:
    """Read and check the features' files."""
    planned = []
    for name, recipe in recipes.items():
        files = feature_class(recipe.kind).read_files(recipe.settings, encoding)
        digests = {
            key: [f"{file_digest(Path(path))} {encoding}" for path in paths]
            for key, paths in recipe.files().items()
        }
        planned.append(PlannedFeature(name, recipe, files, digests))
    return planned


def train_feature(
    stages: Stages, planned: PlannedFeature, data: TrainingData, model_stages: list[Stage]
) -> tuple[AddedFeature, Stage]:
    """`model_stages` hold the parts of the model in `data`."""
    kind, settings = feature_class(planned.recipe.kind), planned.recipe.settings

    def make(stage: Stage) -> str:
        own = dataclasses.replace(data, files=planned.files, progress=stage.progress)
        feature = kind.train(settings, own)
        if feature.size != len(kind.start_weights(settings)):
            raise TypeError(f"{kind.__name__}.start_weights must give {feature.size} weight(s)")
        stage.save("feature", feature.tensors())
        sizes = [f"{key} {value}" for key, value in feature.summary().items()]
        return ", ".join([planned.name, *sizes])

    inputs = [*model_stages, data.prepared.corpus, *(text.digest for text in data.monolingual)]
    how = [kind.kind(), as_table(settings) | planned.digests]
    stage = stages.work.run("feature", [*inputs, *how], make)
    return kind.from_tensors(stage.load("feature")), stage
