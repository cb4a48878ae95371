"""How text is read and written around the search."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from gpudec.settings import require
from gpudec.text.glossary.glossary import Glossary

if TYPE_CHECKING:
    from gpudec.memory.memory import Memory

MarkupChoice = Literal["auto", "none"]
UnknownChoice = Literal["copy", "drop", "mark"]


@dataclass(frozen=True)
class Options:
    """Each is a flag of `gpudec translate` and an argument of `Translator`, by the same name.

    They are sent to worker processes, and the service batches requests whose options are equal.
    """

    tokenized: bool = False
    markup: MarkupChoice = "auto"
    glossary: Glossary | None = None
    unknown: UnknownChoice = "copy"
    tm: "Memory | None" = None
    confidence: bool = False

    def __post_init__(self) -> None:
        require(self.markup in get_args(MarkupChoice), "markup", self.markup, "auto or none")
        is_valid = self.unknown in get_args(UnknownChoice)
        require(is_valid, "unknown", self.unknown, "copy, drop or mark")

    def fingerprint(self) -> dict[str, object]:
        """For checkpoints. A value's `str` must change whenever the output might."""
        return {f"--{name}": value for name, value in vars(self).items()}
