"""gpudec: a batched statistical translation decoder."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpudec.errors import UserError

if TYPE_CHECKING:
    from gpudec.api import evaluate, train_model, tune_model
    from gpudec.translator import Translation, Translator

__all__ = ["Translation", "Translator", "UserError", "evaluate", "train_model", "tune_model"]

# Python started in a checkout imports this folder and not the installed package. Here `kernels`
# and `configs` lie beside it, and not inside.
if not os.path.isdir(os.path.join(__path__[0], "kernels")):
    __path__.append(os.path.dirname(__path__[0]))


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, which `gpudec --help` and `gpudec eval` need not pay.
    if name in __all__:
        module = "gpudec.translator" if name[0].isupper() else "gpudec.api"
        return getattr(import_module(module), name)
    raise AttributeError(f"module 'gpudec' has no attribute {name!r}")
