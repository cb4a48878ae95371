"""A further n-gram language model, over words or over word classes."""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import torch

from gpudec.arrays.strings import Strings
from gpudec.device.runtime import Device
from gpudec.kernels.features import lm as device_code
from gpudec.model.features import AddedFeature
from gpudec.model.lm.checks import check_lm, check_ngram_bonuses
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.lookahead import tabulate_ngram_bonuses
from gpudec.model.model import Model
from gpudec.model.store.tensor_checks import checked_ids
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.lm.settings import FurtherLmSettings

if TYPE_CHECKING:
    from gpudec.train.features import TrainingData


@dataclass(frozen=True)
class WordClasses:
    words: Vocabulary
    ids: torch.Tensor  # [word + 1] int32, the LM's id of its class; the last is for all other words


@dataclass(frozen=True)
class FurtherLm(AddedFeature):
    lm: LanguageModel
    bonuses: torch.Tensor
    classes: WordClasses | None

    Settings = FurtherLmSettings
    FILE_SETTINGS = ("text", "arpa", "class_file")

    @classmethod
    def of(cls, lm: LanguageModel, classes: WordClasses | None = None) -> Self:
        return cls(lm, tabulate_ngram_bonuses(lm), classes)

    @classmethod
    def device_code(cls) -> ModuleType:
        return device_code

    # Training is imported late, because loading a model must not wait for it.
    @classmethod
    def read_files(cls, settings: FurtherLmSettings, encoding: str | None) -> Any:
        from gpudec.train.lm.further import GivenFiles

        return GivenFiles.read(settings, encoding)

    @classmethod
    def train(cls, settings: FurtherLmSettings, data: "TrainingData") -> Self:
        from gpudec.train.lm.further import class_lm, word_lm

        if not settings.has_classes:
            return cls.of(word_lm(settings, data))
        lm, words, ids = class_lm(settings, data)
        return cls.of(lm, WordClasses(words, ids))

    def tensors(self) -> dict[str, torch.Tensor]:
        tensors = self.lm.tensors() | {"ngram_bonuses": self.bonuses}
        if classes := self.classes:
            tensors |= {"class_words": classes.words.to_tensor(), "class_ids": classes.ids}
        return tensors

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        classes = None
        if {"class_words", "class_ids"} & tensors.keys():
            words = Vocabulary.from_tensor(tensors["class_words"])
            classes = WordClasses(words, tensors["class_ids"])
        return cls(LanguageModel.from_tensors(tensors), tensors["ngram_bonuses"], classes)

    def check(self, model: Model) -> None:
        check_lm(self.lm)
        check_ngram_bonuses("ngram_bonuses", self.bonuses)
        if classes := self.classes:
            checked_ids("class_ids", classes.ids, (len(classes.words) + 1,), 0, len(self.lm.words))

    @property
    def ngram_bonuses(self) -> torch.Tensor:
        return self.bonuses

    def word_ids(self, words: Strings, model: Model) -> torch.Tensor:
        if classes := self.classes:
            return classes.ids[classes.words.encode(words, len(classes.words))]
        return self.lm.encode(words)

    def tables(self, device: Device) -> Any:
        return self.lm.automaton(device)

    def summary(self) -> dict[str, Any]:
        if classes := self.classes:
            sizes = {"words": len(classes.words), "classes": len(classes.ids.unique())}
            return {"order": self.lm.order} | sizes
        return {"order": self.lm.order, "words": len(self.lm.words)}


FEATURE = FurtherLm
