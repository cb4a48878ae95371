"""Kernels for one CPU thread over numpy's arrays, as the text path has them. They free the GIL."""

from collections import defaultdict
from typing import Any

import numpy as np
import warp as wp

from gpudec.device.launch import Launch
from gpudec.device.runtime import CPU

_MOST_ITEMS = 2**31 - 1


class _HostLaunch(Launch):
    """Its packed arguments are changed in place. Packing them anew takes ten times as long."""

    def __init__(self, kernel: Any) -> None:
        kinds = [parameter.type for parameter in kernel.adj.args]
        self._dtypes = [
            np.dtype(wp.dtype_to_numpy(kind.dtype)) if hasattr(kind, "ndim") else None
            for kind in kinds
        ]
        blanks = [0 if dtype is None else np.zeros(1, dtype) for dtype in self._dtypes]
        super().__init__(kernel, CPU, *blanks)
        self._command = self._record((1,))

    def run(self, arguments: tuple[Any, ...]) -> None:
        packed = self._command.params[1:]
        for own, dtype, value in zip(packed, self._dtypes, arguments, strict=True):
            if dtype is None:
                own.value = value
                continue
            if value.dtype != dtype or value.ndim != 1 or not value.flags.c_contiguous:
                raise TypeError(f"{self._name} takes a contiguous row of {dtype}, not {value!r}")
            if len(value) > _MOST_ITEMS:
                raise ValueError(f"{self._name} takes at most {_MOST_ITEMS:,} items at a time")
            own.data, own.shape[0] = value.ctypes.data, len(value)
        self._command.launch()


_idle: defaultdict[Any, list[_HostLaunch]] = defaultdict(list)


def run(kernel: Any, *arguments: Any) -> None:
    """Run a kernel on the calling thread. Its arguments are numbers and rows of numbers."""
    idle = _idle[kernel]
    try:
        launch = idle.pop()
    except IndexError:
        launch = _HostLaunch(kernel)
    launch.run(arguments)
    idle.append(launch)
