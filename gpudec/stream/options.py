"""How text is read and written around the search."""

from dataclasses import dataclass
from typing import Literal, get_args

from gpudec.settings import require

MarkupChoice = Literal["auto", "none"]


@dataclass(frozen=True)
class Options:
    """Each is a flag of `gpudec translate` and an argument of `Translator`, by the same name.

    They are sent to worker processes, and the service batches requests whose options are equal.
    """

    tokenized: bool = False
    markup: MarkupChoice = "auto"

    def __post_init__(self) -> None:
        require(self.markup in get_args(MarkupChoice), "markup", self.markup, "auto or none")

    def fingerprint(self) -> dict[str, object]:
        """For checkpoints. A value's `str` must change whenever the output might."""
        return {f"--{name}": value for name, value in vars(self).items()}
