"""gpudec: a batched statistical translation decoder."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpudec.errors import UserError

if TYPE_CHECKING:
    from gpudec.translator import Translation, Translator

__all__ = ["Translation", "Translator", "UserError"]


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, which `gpudec --help` and `gpudec eval` need not pay.
    if name in __all__:
        return getattr(import_module("gpudec.translator"), name)
    raise AttributeError(f"module 'gpudec' has no attribute {name!r}")
