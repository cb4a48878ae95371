"""What the decoder needs to know of a system."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from gpudec.model.model import Model
from gpudec.search.batched import BatchedSearch
from gpudec.search.derivations import Steps
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables

OwnSettings = TypeVar("OwnSettings", bound=StackSettings)


def _unchanged(model: Model, settings: OwnSettings) -> tuple[Model, OwnSettings]:
    return model, settings


@dataclass(frozen=True)
class System(Generic[OwnSettings]):
    """Each system's module has one, named `SYSTEM`."""

    settings: type[OwnSettings]
    search: Callable[[Tables, OwnSettings], BatchedSearch]  # a new one, for one thread
    steps: type[Steps]  # reads the derivations that its search records
    cpu_tokens: int  # in a batch whose workspaces stay in a core's cache
    # The weights and settings to search with, where some settings stand for others.
    prepared: Callable[[Model, OwnSettings], tuple[Model, OwnSettings]] = _unchanged
