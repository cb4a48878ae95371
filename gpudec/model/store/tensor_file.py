"""Writing and mapping safetensors files, without a copy of any tensor."""

import json
from collections.abc import Mapping
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open

from gpudec.errors import UserError
from gpudec.model.store.description import DAMAGED

Tensors = dict[str, torch.Tensor]

_CACHE_LINE = 64
_FILLER = "filler."
_TYPES = {
    torch.uint8: "U8",
    torch.int8: "I8",
    torch.int16: "I16",
    torch.int32: "I32",
    torch.int64: "I64",
    torch.float16: "F16",
    torch.float32: "F32",
    torch.float64: "F64",
    torch.bool: "BOOL",
}


def write_tensors(tensors: Mapping[str, torch.Tensor], path: Path) -> None:
    """Write a file in which every tensor starts on a cache line.

    The library's writer aligns a tensor only to its element, but kernels read rows of int32 as
    structs with 64-bit fields. The format allows no holes, so filler tensors close the gaps.
    """
    padded, header, end = [], {}, 0
    for name, tensor in tensors.items():
        filler = torch.zeros(-end % _CACHE_LINE, dtype=torch.uint8)
        for key, part in (_FILLER + name, filler), (name, tensor):
            span = [end, end := end + part.nbytes]
            header[key] = {"dtype": _TYPES[part.dtype], "shape": part.shape, "data_offsets": span}
            padded.append(part)
    text = json.dumps(header).encode()
    text += b" " * (-(8 + len(text)) % _CACHE_LINE)
    with open(path, "wb") as file:
        file.write(len(text).to_bytes(8, "little") + text)
        for part in padded:
            file.write(part.cpu().contiguous().numpy().reshape(-1).data)


def map_tensors(path: Path) -> Tensors:
    """Views of the file's pages, which are read when they are first used."""
    try:
        with safe_open(path, "pt") as file:
            names = [name for name in file.keys() if not name.startswith(_FILLER)]  # noqa: SIM118
            return {name: _aligned(file.get_tensor(name)) for name in names}
    except (SafetensorError, RuntimeError, TypeError) as error:
        seen = f"this is no safetensors file ({str(error).splitlines()[0]:.100})"
        raise UserError(f"{seen}: {DAMAGED}", path) from None


def _aligned(tensor: torch.Tensor) -> torch.Tensor:
    """A file that another program has written is read into memory where it must be."""
    return tensor.clone() if tensor.data_ptr() % _CACHE_LINE else tensor
