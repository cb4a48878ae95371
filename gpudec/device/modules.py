"""Finding Warp's modules: the units in which kernels are compiled."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

import warp as wp

import gpudec.kernels
import gpudec.kernels.systems


def kernel_modules() -> dict[str, Any]:
    """Every module by name, with each search loop specialised for each of its plug-ins."""
    modules = [
        value.module
        for entry in pkgutil.walk_packages(gpudec.kernels.__path__, "gpudec.kernels.")
        for value in vars(import_module(entry.name)).values()
        if isinstance(value, wp.Kernel)
    ]
    modules += [loop.specialise(plugin).module for plugin, loop in declared_plugins()]
    return {module.name: module for module in modules}


def declared_plugins() -> Iterator[tuple[ModuleType, ModuleType]]:
    """Each plug-in and its search loop, as `PLUGINS` of its system's folder names them."""
    for entry in pkgutil.iter_modules(gpudec.kernels.systems.__path__, "gpudec.kernels.systems."):
        for plugin, search in import_module(entry.name).PLUGINS.items():
            loop = import_module(f"gpudec.kernels.search.{search}.loop")
            yield import_module(f"{entry.name}.{plugin}"), loop
