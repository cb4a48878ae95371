"""Handing torch tensors to kernels. torch owns all memory; Warp sees it without a copy.

An array of structs is an int32 tensor with one more dimension, which holds the struct's bytes.
"""

import ctypes
import logging
import math
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
import warp as wp

from gpudec.device.memory import require_indexable
from gpudec.device.runtime import CUDA_BLOCK_THREADS, WARP_LOCK, Device, start_warp
from gpudec.kernels.base.threads import ThreadBlock

logger = logging.getLogger(__name__)

_SECONDS_BEFORE_NOTICE = 1.5
_CACHE_LINE = 64
_HUGE_PAGE, _MOST_COPIED = 2 << 20, 64 << 20  # bytes
_loaded_modules: set[Any] = set()
_streams: dict[tuple[int, int], Any] = {}

# Each is told the name and shape of every launch.
watchers: list[Callable[[str, tuple[int, ...]], None]] = []


def struct_words(struct: Any) -> int:
    """The size of a Warp struct, in 32-bit words."""
    words, rest = divmod(ctypes.sizeof(struct.ctype), 4)
    if rest:
        raise TypeError(f"{struct.key} does not fill its last word: widen one of its fields")
    return words


def bind(struct: Any, device: Device, **fields: Any) -> Any:
    """An instance of a Warp struct whose arrays are views of the tensors given."""
    if fields.keys() != struct.vars.keys():
        raise TypeError(f"{struct.key} has the fields {list(struct.vars)}, not {list(fields)}")
    instance = struct()
    for name, value in fields.items():
        setattr(instance, name, _argument(value, struct.vars[name].type, device))
    return instance


def allocate(struct: Any, device: Device, **fields: Any) -> tuple[Any, dict[str, torch.Tensor]]:
    """Like `bind`, but an array given as a shape is made of zeros, and returned by name."""
    tensors = {
        name: zeros(shape, struct.vars[name].type.dtype, device)
        for name, shape in fields.items()
        if isinstance(shape, tuple)
    }
    return bind(struct, device, **(fields | tensors)), tensors


@cache
def threads_of(device: Device) -> Any:
    """The `ThreadBlock` argument of a kernel that is launched over (sentence, thread)."""
    order = torch.tensor(device.thread_order, dtype=torch.int32).to(device.memory)
    return bind(ThreadBlock, device, count=len(device.thread_order), order=order)


class Launch:
    """A kernel with its arguments packed once, so that running it again costs little Python.

    A CUDA block has as many threads as `thread_order`. So where threads are the last dimension
    of a launch, each row's threads are exactly one block, and may wait for each other.
    """

    def __init__(self, kernel: Any, device: Device, *arguments: Any) -> None:
        self._name = kernel.func.__name__
        self._device = device
        self._arguments = [
            _argument(value, parameter.type, device)
            for value, parameter in zip(arguments, kernel.adj.args, strict=True)
        ]
        self._shape: tuple[int, ...] | None = None
        self._kernel = kernel
        self._command: Any = None

    def __call__(self, shape: tuple[int, ...], *last: int) -> None:
        """Run one thread for each item of `shape`. `last` replaces the final arguments."""
        if 0 in shape:
            return
        for watcher in watchers:
            watcher(self._name, shape)
        if self._device.is_gpu:
            # Warp makes the device current, and would leave it so for the caller's own tensors.
            with torch.cuda.device(self._device.memory):
                self._packed(shape, last).launch(_warp_stream(torch.cuda.current_stream()))
        elif not self._device.is_dry:
            self._packed(shape, last).launch()

    def _packed(self, shape: tuple[int, ...], last: tuple[int, ...]) -> Any:
        if self._command is None:
            self._command = self._record(shape)
        elif shape != self._shape:
            self._command.set_dim(shape)
        self._shape = shape
        for index, value in enumerate(last, len(self._arguments) - len(last)):
            self._command.set_param_at_index_from_ctype(index, value)
        return self._command

    def in_steps(self, shape: tuple[int, ...], *last: int) -> None:
        """For a kernel whose last arguments are a range of phases, between which threads wait."""
        if not self._device.imitates_block:
            self(shape, *last)
            return
        *others, first, end = last
        for phase in range(first, end):
            self(shape, *others, phase, phase + 1)

    def _record(self, shape: tuple[int, ...]) -> Any:
        with WARP_LOCK:
            start_warp()
            notice = threading.Timer(_SECONDS_BEFORE_NOTICE, _announce_compilation)
            if self._kernel.module not in _loaded_modules:
                _loaded_modules.add(self._kernel.module)
                notice.start()
            try:
                command = wp.launch(
                    self._kernel,
                    shape,
                    self._arguments,
                    device=str(self._device),
                    block_dim=CUDA_BLOCK_THREADS if self._device.is_gpu else 1,
                    record_cmd=True,
                )
            finally:
                notice.cancel()
        if self._device.is_gpu:
            # Warp would compile a module again for each size of block, which only its tiles need.
            command.block_dim = len(self._device.thread_order)
        return command


def _warp_stream(stream: torch.cuda.Stream) -> Any:
    """Wrapping a stream makes a CUDA event and writes to a table that Warp does not lock."""
    key = (stream.device_index, stream.cuda_stream)
    if key not in _streams:
        with WARP_LOCK:
            if key not in _streams:
                _streams[key] = wp.stream_from_torch(stream)
    return _streams[key]


@cache
def _announce_compilation() -> None:
    logger.info("compiling kernels for this machine; later runs will reuse them")


def launch(kernel: Any, shape: int | Sequence[int], device: Device, *arguments: Any) -> None:
    """Run a kernel once, with one thread for each item of `shape`."""
    Launch(kernel, device, *arguments)((shape,) if isinstance(shape, int) else tuple(shape))


def zeros(shape: tuple[int, ...], element: Any, device: Device) -> torch.Tensor:
    """The tensor behind a Warp array of this type of element."""
    require_indexable(shape)
    dtype, inner_shape = _layout(element)
    if not device.is_cuda:
        # numpy's zeros take no memory until they are written to; torch's fill every page.
        like = torch.empty(0, dtype=dtype).numpy()
        size = math.prod((*shape, *inner_shape, like.itemsize))
        memory = np.zeros(size + _CACHE_LINE, np.uint8)
        start = -memory.ctypes.data % _CACHE_LINE  # so that a struct of that size lies in one
        items = memory[start : start + size].view(like.dtype)
        return torch.from_numpy(items.reshape((*shape, *inner_shape)))
    return torch.zeros((*shape, *inner_shape), dtype=dtype, device=device.memory)


def for_random_access(tensor: torch.Tensor, device: Device) -> torch.Tensor:
    """A table on the device. On a CPU, one of moderate size is copied to huge pages, which spare
    its look-ups their misses in the TLB. A large one stays where processes can share it."""
    if device.is_cuda or not _HUGE_PAGE // 4 <= tensor.nbytes <= _MOST_COPIED:
        return tensor.to(device.memory)
    # numpy asks the system for huge pages for an array of two or more.
    space = torch.from_numpy(np.empty(tensor.nbytes + 2 * _HUGE_PAGE, np.uint8))
    own = space[-space.data_ptr() % _HUGE_PAGE :][: tensor.nbytes]
    return own.view(tensor.dtype).view(tensor.shape).copy_(tensor)


def _layout(element: Any) -> tuple[torch.dtype, tuple[int, ...]]:
    """The torch type and the extra dimensions that hold one element of a Warp array."""
    if hasattr(element, "vars"):
        return torch.int32, (struct_words(element),)
    # torch has few operations on unsigned integers, so Warp maps them to signed ones.
    if wp.types.type_is_vector(element):
        return wp.dtype_to_torch(element._wp_scalar_type_), (wp.types.type_size(element),)
    return wp.dtype_to_torch(element), ()


def _argument(value: Any, kind: Any, device: Device) -> Any:
    if not isinstance(value, torch.Tensor):
        return value
    if value.device != device.memory:
        raise TypeError(f"a tensor on {value.device} was given to a kernel on {device}")
    if not value.is_contiguous():
        raise TypeError("kernels take contiguous tensors")
    dtype, inner_shape = _layout(kind.dtype)
    if (value.dtype, value.shape[kind.ndim :]) != (dtype, inner_shape) or value.ndim < kind.ndim:
        raise TypeError(f"a {value.dtype} tensor of shape {tuple(value.shape)} is no {kind}")
    start_warp()
    view = wp.array(
        ptr=value.data_ptr(),
        dtype=kind.dtype,
        shape=tuple(value.shape[: kind.ndim]),
        device=str(device) if value.is_cuda else "cpu",
    )
    view.owner = value
    return view
