"""What a system adds to the stages that all systems share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gpudec.model.store.parts import PARTS
from gpudec.train.data.inputs import Text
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
class SystemTraining:
    # Gives fields of the `Model`, and the stages that hold them.
    train: Callable[[Stages, Prepared], tuple[dict[str, Any], list[Stage]]]
    tree_readers: Sequence[TreeReader | None] = (None, None)  # of the source, and of the target
    dev_trees: Text | None = None
    uses_links: bool = True


def parts_of(stage: Stage, *names: str) -> dict[str, Any]:
    return {name: PARTS[name].unpack(stage.load(name)) for name in names}
