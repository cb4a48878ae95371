"""What a system declares, in `SYSTEMS` of its folder's `__init__`.

Defining kernels takes time, so a declaration names its decoding and its training without
importing them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from gpudec.model.model import Model
from gpudec.model.schema import Schema
from gpudec.search.settings import StackSettings

if TYPE_CHECKING:
    from gpudec.search.batched import BatchedSearch
    from gpudec.search.derivations import Steps
    from gpudec.search.tables import Tables

OwnSettings = TypeVar("OwnSettings", bound=StackSettings)


def _unchanged(model: Model, settings: OwnSettings) -> tuple[Model, OwnSettings]:
    return model, settings


@dataclass(frozen=True)
class Decoding(Generic[OwnSettings]):
    search: Callable[["Tables", OwnSettings], "BatchedSearch[Any]"]  # a new one, for one thread
    steps: type["Steps"]  # reads the derivations that its search records
    cpu_tokens: int  # in a batch whose workspaces stay in a core's cache
    has_phrases: bool = True  # else own rules are all protected, and taken a token at a time
    # What a token takes in a stack search besides its hypotheses: options, matches and spans.
    token_bytes: int = 4_500
    # The weights and settings to search with, where some settings stand for others.
    prepared: Callable[[Model, OwnSettings], tuple[Model, OwnSettings]] = _unchanged


@dataclass(frozen=True, kw_only=True)
class Training:
    # "MODULE:FUNCTION", a `PlanStages` of gpudec/train/system_stages.py. Without one, training
    # makes a rule table.
    stages: str | None = None
    sections: Mapping[str, type] = field(default_factory=dict)  # its own settings in a recipe
    grammars: tuple[str, ...] | None = None  # the values of extract.grammar that it can decode
    adapted_grammar: str | None = None  # what `gpudec adapt` extracts; None if it cannot adapt
    most_nonterminals: int | None = None  # in a rule, if it decodes fewer than can be extracted
    translation_scores: int = 4  # the columns of its rule table
    flags: tuple[str, ...] = ()  # of those in `TrainingFiles.system_flags`, the ones that it reads
    flag_recipes: tuple[str, ...] = ()  # which read them, unless that is the recipe of its name
    needs_trees: bool = False


@dataclass(frozen=True, kw_only=True)
class System(Schema):
    # The column of each feature that is not in `BUILT_IN` of kernels/features/columns.py.
    columns: Mapping[str, int] = field(default_factory=dict)
    settings: type[StackSettings]  # of its search
    decoding: str  # "MODULE:NAME" of its `Decoding`
    training: Training = field(default_factory=Training)
