"""torch's operations on a card. Each has its place in a stream, and must give the CPU's bits."""

import math
from functools import partial

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tests.emulator.cards import driver

_WAITING_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
# A card has other code for these than a CPU has, or takes their terms in another order.
_FUNCTIONS = {"log", "log2", "log10", "log1p", "exp", "exp2", "expm1", "pow", "lgamma", "sigmoid"}
_SUMS = {"sum", "mean", "cumsum", "index_add", "scatter_add", "mm", "mv", "dot", "addmm", "bmm"}


def tensors_in(*values):
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor)]


def note_use(tensor, stream, writes, name):
    if start := getattr(tensor.untyped_storage(), "start_on_card", None):
        driver().emulator_use(start, stream.number, writes, name.encode())


class OnStream(TorchDispatchMode):
    def __init__(self, stream):
        super().__init__()
        self._stream = stream

    @classmethod
    def _should_skip_dynamo(cls):
        """Nothing is compiled here, and importing torch's compiler takes seconds."""
        return False

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if func.is_view:
            return func(*args, **kwargs)
        if not self._stream.graph:
            return _run(func, args, kwargs, self._stream)
        if not func._schema.is_mutable:
            raise RuntimeError(f"{func} makes a tensor, or reads one, during a capture")
        self._stream.graph.record(partial(_run, func, args, kwargs))
        return kwargs.get("out", args[0])


def _run(func, args, kwargs, stream):
    name = func.overloadpacket.__name__
    names = [parameter.name for parameter in func._schema.arguments]
    given = dict(zip(names, args, strict=False)) | kwargs
    takes_only_a_shape = name.endswith("_like") or name.startswith("new_")
    for parameter in [] if takes_only_a_shape else func._schema.arguments:
        writes = bool(parameter.alias_info and parameter.alias_info.is_write)
        for tensor in tensors_in(given.get(parameter.name)):
            note_use(tensor, stream, writes, f"torch's {name}")
    with torch._C.DisableTorchFunction():
        result = func(*args, **kwargs)
        if _may_round_otherwise(name.rstrip("_"), args, result):
            raise RuntimeError(f"{name}: on a card its last bit may differ: do it on the host")
        # Only indexing by a mask has to wait for the size of its result.
        is_plain_index = name == "index" and all(t.dtype != torch.bool for t in tensors_in(args[1]))
    if not _WAITING_TAGS.isdisjoint(func.tags) and not is_plain_index:
        stream.synchronize()
    return result


def _may_round_otherwise(name, args, result):
    if not isinstance(result, torch.Tensor) or not result.is_floating_point():
        return False
    if name == "div":  # torch's CUDA code multiplies by the reciprocal of a number
        return isinstance(args[1], int | float) and abs(math.frexp(args[1])[0]) != 0.5
    if name in _SUMS:
        return any(each.is_floating_point() and each.frac().any() for each in tensors_in(args))
    return name in _FUNCTIONS
