"""Kernels for one CPU thread over numpy's arrays, as the text path has them. They free the GIL."""

from collections import defaultdict
from typing import Any

import numpy as np
import warp as wp

from gpudec.device.launch import Launch, zeros
from gpudec.device.runtime import CPU

_MOST_ITEMS = 2**31 - 1


class _HostLaunch(Launch):
    """Its packed arguments are changed in place. Packing them anew takes ten times as long."""

    def __init__(self, kernel: Any) -> None:
        kinds = [parameter.type for parameter in kernel.adj.args]
        self._dtypes = [
            _numpy_dtype(kind.dtype) if hasattr(kind, "ndim") else None for kind in kinds
        ]
        blanks = list(map(_blank, kinds))
        super().__init__(kernel, CPU, *blanks)
        self._command = self._record((1,))

    def run(self, arguments: tuple[Any, ...]) -> None:
        packed = self._command.params[1:]
        for place, (own, dtype, value) in enumerate(
            zip(packed, self._dtypes, arguments, strict=True)
        ):
            if dtype is None:
                if hasattr(own, "value"):
                    own.value = value
                else:
                    self._command.set_param_at_index_from_ctype(place, value.__ctype__())
                continue
            if value.dtype != dtype or value.ndim != 1 or not value.flags.c_contiguous:
                raise TypeError(f"{self._name} takes a contiguous row of {dtype}, not {value!r}")
            if len(value) > _MOST_ITEMS:
                raise ValueError(f"{self._name} takes at most {_MOST_ITEMS:,} items at a time")
            own.data, own.shape[0] = value.ctypes.data, len(value)
        self._command.launch()


def _numpy_dtype(element: Any) -> np.dtype:
    is_struct = hasattr(element, "vars")
    return np.dtype(element.numpy_dtype() if is_struct else wp.dtype_to_numpy(element))


def _blank(kind: Any) -> Any:
    if hasattr(kind, "ndim"):
        return zeros((1,), kind.dtype, CPU)
    return kind() if hasattr(kind, "vars") else 0


_idle: defaultdict[Any, list[_HostLaunch]] = defaultdict(list)


def run(kernel: Any, *arguments: Any) -> None:
    """Run a kernel on the calling thread. It takes numbers, structs, and rows of either."""
    idle = _idle[kernel]
    try:
        launch = idle.pop()
    except IndexError:
        launch = _HostLaunch(kernel)
    launch.run(arguments)
    idle.append(launch)
