"""Counting what the host asks of a GPU, by watching every launch and every torch operation."""

import math
import weakref
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from gpudec.device import launch

_aten = torch.ops.aten
_COPIES = (_aten.copy_.default, _aten._to_copy.default)
# The host needs a value, or the size of a result, before it can go on.
_WAITING_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}


@dataclass
class Traffic:
    launches: int = 0  # of gpudec's kernels
    most_threads: int = 0  # in one of them
    operations: int = 0  # torch's own on the device, such as fills and scans
    waits: int = 0
    copies_in: int = 0
    bytes_in: int = 0
    copies_out: int = 0
    bytes_out: int = 0


class TrafficMeter(TorchDispatchMode):
    """Counts work on any device but the CPU. A copy from a dry device gives zeros."""

    def __init__(self) -> None:
        super().__init__()
        self.traffic = Traffic()
        self.most_bytes = 0  # held at once by the tensors made while it watched
        self._bytes = 0

    def __enter__(self) -> Self:
        launch.watchers.append(self._count_launch)
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        launch.watchers.remove(self._count_launch)
        super().__exit__(*error)

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        """Nothing is compiled here, and importing torch's compiler takes seconds."""
        return False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        given = [value for value in (*args, *kwargs.values()) if isinstance(value, torch.Tensor)]
        if func in _COPIES:
            result = self._copy(func, args, kwargs)
        else:
            result = func(*args, **kwargs)
            if not func.is_view and any(map(_is_on_device, (result, *given))):
                self.traffic.operations += 1
                self.traffic.waits += not _WAITING_TAGS.isdisjoint(func.tags)
        if _is_on_device(result):
            storage = result.untyped_storage()
            if not any(tensor.untyped_storage() is storage for tensor in given):
                self._hold(storage.nbytes())
                weakref.finalize(storage, self._hold, -storage.nbytes())
        return result

    def _copy(self, func: Any, args: Any, kwargs: dict[str, Any]) -> torch.Tensor:
        if func is _aten.copy_.default:
            source, place = args[1], args[0].device
        else:
            source, place = args[0], kwargs.get("device", args[0].device)
        leaves_host, reaches_host = source.is_cpu, place.type == "cpu"
        if source.is_meta and reaches_host:
            zeros = torch.zeros(source.shape, dtype=kwargs.get("dtype", source.dtype))
            result = args[0].copy_(zeros) if func is _aten.copy_.default else zeros
        else:
            result = func(*args, **kwargs)
        traffic = self.traffic
        if leaves_host != reaches_host:
            traffic.waits += not (kwargs.get("non_blocking") or any(args[2:]))
            traffic.copies_in += leaves_host
            traffic.bytes_in += leaves_host * source.nbytes
            traffic.copies_out += reaches_host
            traffic.bytes_out += reaches_host * source.nbytes
        elif not leaves_host:
            traffic.operations += 1
        return result

    def _count_launch(self, kernel: str, shape: tuple[int, ...]) -> None:
        self.traffic.launches += 1
        self.traffic.most_threads = max(self.traffic.most_threads, math.prod(shape))

    def _hold(self, size: int) -> None:
        self._bytes += size
        self.most_bytes = max(self.most_bytes, self._bytes)


def _is_on_device(value: object) -> bool:
    return isinstance(value, torch.Tensor) and not value.is_cpu
