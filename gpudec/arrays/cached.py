"""`cached_property` for what each thread works out about a block of its own.

In Python 3.11, functools's has one lock for all the objects of a class. Threads would take turns
at the very work that they do outside the GIL. Later versions have no lock, and nor has this.
"""

import functools
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
