"""The one exception for mistakes that a user can mend."""

from importlib import import_module
from os import PathLike
from types import ModuleType

_LONGEST_SHOWN = 100


class UserError(ValueError):
    """Bad input or a bad setting. The message says what was seen and what cures it."""

    def __init__(
        self, message: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.file = None if file is None else str(file)
        self.line = line
        place = [part for part in (self.file, line and f"line {line}") if part]
        super().__init__(f"{', '.join(place)}: {message}" if place else message)


def shown(value: object) -> str:
    """A user's value for a message: short, on one line, and quoted if it would be hard to see."""
    text = str(value)
    text = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
    return text if text.strip() and text.isprintable() else repr(text)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise UserError(
            f"{purpose} needs {module.partition('.')[0]}: "
            f'run pip install ".[{extra}]" in gpudec\'s source folder'
        ) from error
