"""A base for parts of a model that are nothing but named tensors."""

from dataclasses import dataclass, fields
from typing import Any, Self

import torch

from gpudec.device.launch import bind
from gpudec.device.runtime import Device


@dataclass(frozen=True)
class TensorGroup:
    def tensors(self) -> dict[str, torch.Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        return cls(*(tensors[field.name] for field in fields(cls)))

    def bound(self, struct: Any, device: Device, **others: Any) -> Any:
        """A kernel's struct, with those tensors that it names."""
        own = {k: v.to(device.memory) for k, v in self.tensors().items() if k in struct.vars}
        return bind(struct, device, **own | others)
