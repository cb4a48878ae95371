"""Tensors that claim to be on a card, and keep CUDA's rules. Their memory is the host's."""

import weakref
from functools import wraps

import torch

from tests.emulator.cards import card_of, driver
from tests.emulator.operations import OnStream, note_use, tensors_in

_JUNK = 0xAB
_UNFILLED = {"empty", "empty_like", "new_empty"}
_INDEXING = {"__getitem__", "__setitem__"}
# These only describe a tensor.
_DESCRIPTIONS = {"__get__", "__len__", "data_ptr", "is_contiguous", "numel", "size", "stride"}

_host_to = torch.Tensor.to


class CardTensor(torch.Tensor):
    is_cuda, is_cpu = True, False

    @property
    def device(self):
        return self.card.device

    def to(self, *args, **kwargs):
        return move(self, *args, **kwargs)

    def cpu(self):
        return move(self, "cpu")

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {self.device} device type tensor to numpy")
        return self.cpu().numpy()

    def __array__(self, *_, **__):
        return self.numpy()

    def __repr__(self):
        return f"{self.cpu()} on {self.device}"

    @classmethod
    def __torch_function__(cls, func, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(func, "__name__", "")
        with torch._C.DisableTorchFunctionSubclass():
            if name in _DESCRIPTIONS:
                result = func(*args, **kwargs)
                return _on_card(result, args[0].card, name) if tensors_in(result) else result
            if name == "copy_":
                return _copy(*args, **kwargs)
            card = _common_card(name, args, kwargs)
            if wanted := kwargs.pop("device", None):
                if not _is_card(wanted):
                    return func(*args, **kwargs)
                card = card_of(wanted)
            with OnStream(card.stream):
                result = func(*args, **kwargs)
            if isinstance(result, tuple | list) and tensors_in(result):
                return type(result)([_on_card(tensor, card, name) for tensor in result])
            return _on_card(result, card, name) if isinstance(result, torch.Tensor) else result


def _is_card(device):
    return device is not None and (isinstance(device, int) or torch.device(device).type == "cuda")


def _common_card(name, args, kwargs):
    """Only a scalar, or an index into a card's tensor, may come from the host."""
    tensors = tensors_in(args, kwargs)
    cards = {tensor.card for tensor in tensors if isinstance(tensor, CardTensor)}
    if name in _INDEXING and isinstance(args[0], CardTensor):
        is_scatter = name == "__setitem__" and tensors_in(args[1])
        tensors = tensors_in(args[2]) if is_scatter else []
    elif name == "__setitem__" and not tensors_in(args[1]):  # a copy into a slice
        tensors = []
    places = {str(card.device) for card in cards}
    places |= {"cpu" for tensor in tensors if tensor.ndim and not isinstance(tensor, CardTensor)}
    if len(places) > 1:
        found = " and ".join(sorted(places))
        raise RuntimeError(f"{name}: expected all tensors to be on the same device, found {found}")
    return cards.pop()


def _on_card(tensor, card, maker):
    """Takes the card's memory for a tensor that the operation `maker` has given."""
    storage = tensor.untyped_storage()
    start, size = storage.data_ptr(), storage.nbytes()
    if size and getattr(storage, "start_on_card", None) != start:
        card.take(size)
        driver().emulator_allocate(start, size, card.stream.number)
        storage.start_on_card = start
        weakref.finalize(storage, _free, card, start, size).atexit = False
        if maker in _UNFILLED:
            storage.fill_(_JUNK)
        else:
            note_use(tensor, card.stream, True, f"torch's {maker}")
    if not isinstance(tensor, CardTensor):
        tensor = tensor.as_subclass(CardTensor)
        tensor.card = card
    return tensor


def _free(card, start, size):
    driver().emulator_free(start)
    card.give_back(size)


def _copy(target, source, non_blocking=False):
    stream = (target if isinstance(target, CardTensor) else source).card.stream
    with OnStream(stream):
        target.copy_(source)
    if isinstance(target, CardTensor) and isinstance(source, CardTensor):
        return target
    if not non_blocking:
        stream.synchronize()
    elif not isinstance(target, CardTensor):
        raise NotImplementedError("the emulator knows no copy to the host that does not wait")
    elif hasattr(source.untyped_storage(), "is_page_locked"):
        stream.copying.append((source, source.numpy().tobytes()))
    return target


def move(tensor, *args, copy=False, **kwargs):
    """`Tensor.to`, for the host's tensors too."""
    if args and isinstance(args[0], torch.Tensor):
        args = (args[0].device, args[0].dtype, *args[1:])
    device, dtype, non_blocking, _ = torch._C._nn._parse_to(*args, **kwargs)
    source = tensor.card if isinstance(tensor, CardTensor) else None
    target = source if device is None else card_of(device) if _is_card(device) else None
    if not source and not target:
        return _host_to(tensor, *args, copy=copy, **kwargs)
    if source is target:
        return _host_to(tensor, dtype or tensor.dtype, copy=copy)
    with torch._C.DisableTorchFunctionSubclass():
        moved = torch.empty_like(tensor, dtype=dtype)
        return _copy(_on_card(moved, target, "to") if target else moved, tensor, non_blocking)


def on_any_device(factory):
    """A function such as `torch.zeros`, which then also takes a card as its `device`."""

    @wraps(factory)
    def make(*args, **kwargs):
        if kwargs.pop("pin_memory", False):
            tensor = factory(*args, **kwargs)
            tensor.untyped_storage().is_page_locked = True
            return tensor
        if not _is_card(kwargs.get("device")) or (args and isinstance(args[0], CardTensor)):
            return factory(*args, **kwargs)
        device, name = kwargs.pop("device"), factory.__name__
        if name in ("tensor", "as_tensor"):
            return move(factory(*args, **kwargs), device)
        if name == "zeros":  # what the card has no room for must not fill the host's memory first
            return torch.empty(*args, **kwargs, device=device).zero_()
        return _on_card(factory(*args, **kwargs), card_of(device), name)

    return make
