"""What a stored tensor must satisfy before a kernel, which checks no index, may read it."""

from collections.abc import Iterator

import numpy as np
import torch

# Under the largest weights, a sentence's sum of these stays far from the kernels' IMPOSSIBLE.
LARGEST_SCORE = 1e12

Shape = tuple[int | None, ...]  # None is any size

_BLOCK_ROWS = 1 << 15


class TensorError(ValueError):
    """What is wrong with a tensor. The loader adds the file and the cure."""

    part = ""  # the field or part of the model that holds the tensor


def expect(holds: bool | np.bool_, name: str, problem: str) -> None:
    if not holds:
        raise TensorError(f"the tensor {name} {problem}")


def blocks(rows: int) -> Iterator[slice]:
    """Runs of rows whose temporary arrays stay in the cache."""
    return (slice(row, min(row + _BLOCK_ROWS, rows)) for row in range(0, rows, _BLOCK_ROWS))


def checked_array(name: str, tensor: torch.Tensor, dtype: torch.dtype, shape: Shape) -> np.ndarray:
    expect(tensor.dtype == dtype, name, f"is {tensor.dtype}, not {dtype}".replace("torch.", ""))
    fits = tensor.ndim == len(shape) and all(
        wanted in (None, size) for wanted, size in zip(shape, tensor.shape, strict=True)
    )
    seen = f"has the shape {list(tensor.shape)}, not {list(shape)}"
    expect(fits, name, seen.replace("None", "any"))
    return tensor.numpy()


def check_range(name: str, values: np.ndarray, least: float, most: float) -> None:
    """A NaN lies in no range."""
    for value in (values.min().item(), values.max().item()) if values.size else ():
        if not least <= value <= most:
            expect(
                False, name, f"holds {value:.10g}, which is not from {least:.10g} to {most:.10g}"
            )


def checked_ids(name: str, tensor: torch.Tensor, shape: Shape, first: int, end: int) -> np.ndarray:
    ids = checked_array(name, tensor, torch.int32, shape)
    check_range(name, ids, first, end - 1)
    return ids


def check_scores(name: str, tensor: torch.Tensor, shape: Shape) -> None:
    scores = checked_array(name, tensor, torch.float32, shape)
    check_range(name, scores, -LARGEST_SCORE, LARGEST_SCORE)


def check_probabilities(name: str, tensor: torch.Tensor, shape: Shape) -> None:
    """Searches take their floored logarithms, so a value over 1 does no harm."""
    check_range(name, checked_array(name, tensor, torch.float32, shape), 0, LARGEST_SCORE)


def checked_offsets(
    name: str, tensor: torch.Tensor, dtype: torch.dtype, rows: int, end: int, first: int = 0
) -> np.ndarray:
    offsets = checked_array(name, tensor, dtype, (rows + 1,))
    rises = all((offsets[1:][block] >= offsets[block]).all() for block in blocks(rows))
    holds = rises and offsets[0] == first and offsets[-1] == end
    expect(holds, name, f"does not rise from {first} to {end}")
    return offsets
