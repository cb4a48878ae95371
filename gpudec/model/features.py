"""A model's features: the built-in ones that its system lists, and those that it adds."""

import pkgutil
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import torch

from gpudec.arrays.strings import Strings
from gpudec.device.runtime import WARP_LOCK, Device
from gpudec.errors import UserError, shown
from gpudec.kernels.features.columns import BUILT_IN
from gpudec.model.rules import RuleTable
from gpudec.model.tensor_group import TensorGroup

if TYPE_CHECKING:
    from gpudec.model.model import Model
    from gpudec.train.features import TrainingData

# What the systems of each search start from. A system lists its own in its declaration.
STACK_FEATURES = ("translation", "reordering", "lm", "word_penalty", "unknown_word", "distortion")
CHART_FEATURES = ("translation", "lm", "word_penalty", "unknown_word", "phrase_penalty")

LIST_FEATURES = tuple(name for name, feature in BUILT_IN.items() if feature.is_list)
FIXED_FEATURES = tuple(name for name, feature in BUILT_IN.items() if feature.is_fixed)
MOSES_NAMES = {name: own.moses_name for name, own in BUILT_IN.items() if own.moses_name}

_KINDS = "gpudec.features"
_NAME = re.compile("[a-z][a-z0-9_]{0,39}")
NAME_RULE = "up to 40 small letters, digits and underscores that name no built-in feature"


@dataclass(frozen=True)
class NoSettings:
    pass


@dataclass(frozen=True)
class AddedFeature(TensorGroup, ABC):
    """A feature that a recipe or a moses.ini adds. By default its fields are its stored tensors."""

    Settings: ClassVar[type] = NoSettings  # what its line in a recipe can set
    FILE_SETTINGS: ClassVar[tuple[str, ...]] = ()  # those of them that name a user's files
    SUITS_ALL: ClassVar[bool] = True  # else a system must list it among its `suited_features`

    @classmethod
    def kind(cls) -> str:
        return cls.__module__.rpartition(".")[2]

    @classmethod
    def device_code(cls) -> ModuleType:
        """The module that kernels/features/interface.py describes."""
        return sys.modules[cls.__module__]

    @classmethod
    def start_weights(cls, settings: Any) -> tuple[float, ...]:
        """Where tuning starts unless the recipe says otherwise: one for each value."""
        return (0.05,)

    @classmethod
    def read_files(cls, settings: Any, encoding: str | None) -> Any:
        """Read the user's files before any training, so that a fault in them shows at once."""
        return None

    @classmethod
    @abstractmethod
    def train(cls, settings: Any, data: "TrainingData") -> Self: ...

    @abstractmethod
    def check(self, model: "Model") -> None:
        """Raise a `TensorError` unless all holds that the device code assumes of the tensors."""

    @property
    def size(self) -> int:
        """The number of its values."""
        return 1

    @property
    def ngram_bonuses(self) -> torch.Tensor | None:
        """The table of lm/lookahead.py, if its device code has a `lookahead`."""
        return None

    def word_ids(self, words: Strings, model: "Model") -> torch.Tensor:
        """[word] int32, what `word_at` gives. By default that is a target word's id, and for all
        other words the number of target words."""
        return model.target_words.encode(words, len(model.target_words))

    def tables(self, device: Device) -> Any:
        """The `Tables` of its device code."""
        return self.bound(self.device_code().Tables, device)

    def summary(self) -> dict[str, Any]:
        """What `gpudec info` shows beside its kind."""
        return {}


def feature_class(kind: str) -> type[AddedFeature]:
    """The class in gpudec/features/KIND.py, which is imported on demand."""
    kinds = [entry.name for entry in pkgutil.iter_modules(import_module(_KINDS).__path__)]
    if kind not in kinds:
        cure = f"use one of {', '.join(kinds)}, or upgrade gpudec"
        raise UserError(f"there is no kind of feature {shown(kind)!r}: {cure}")
    with WARP_LOCK:
        return import_module(f"{_KINDS}.{kind}").FEATURE


def is_added_name(name: str) -> bool:
    """Whether an added feature can have this name, which is also part of its file's."""
    return name not in BUILT_IN and _NAME.fullmatch(name) is not None


def moses_name(name: str, model: "Model") -> str:
    """A feature's name in Moses's files. An added one keeps its own, which no built-in one has."""
    in_moses_style = name if name in model.features else name.title().replace("_", "") + "0"
    return model.moses_names.get(name) or MOSES_NAMES.get(name, in_moses_style)


def feature_sizes(
    built_in: Iterable[str], rules: RuleTable, added: Mapping[str, AddedFeature]
) -> dict[str, int]:
    """The number of values of each feature that a model with these rules can have."""
    sizes = {"translation": rules.scores.shape[1], "reordering": rules.reordering.shape[1]}
    sizes = {name: sizes.get(name, 1) for name in built_in if sizes.get(name, 1)}
    return sizes | {name: feature.size for name, feature in added.items()}
