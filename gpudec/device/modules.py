"""Finding Warp's modules: the units in which kernels are compiled."""

import importlib
import pkgutil
from typing import Any

import warp as wp

import gpudec.kernels
from gpudec.kernels.search.chart import loop as chart_search
from gpudec.kernels.search.stack import loop as stack_search

# A plug-in is known by a function that its search loop asks of it.
_LOOPS = {"advance": stack_search, "own_score": chart_search}


def kernel_modules() -> dict[str, Any]:
    """Every module by name, with each search loop specialised for each of its systems."""
    found: dict[str, Any] = {}
    for info in pkgutil.walk_packages(gpudec.kernels.__path__, "gpudec.kernels."):
        source = importlib.import_module(info.name)
        modules = [value.module for value in vars(source).values() if isinstance(value, wp.Kernel)]
        modules += [
            loop.specialise(source).module for f, loop in _LOOPS.items() if f in vars(source)
        ]
        found |= {module.name: module for module in modules}
    return found
