"""Choosing the sentence pairs that are fit to learn from."""

from dataclasses import dataclass

import torch

from gpudec.errors import UserError
from gpudec.settings import require

_MOST_TOKENS = 200  # sil-thot's HMM and IBM models align nothing longer


@dataclass(frozen=True)
class CleanSettings:
    max_tokens: int = 80  # a side
    max_ratio: float = 9.0  # of the longer side's tokens to the shorter side's

    def __post_init__(self) -> None:
        tokens = self.max_tokens
        require(1 <= tokens <= _MOST_TOKENS, "max_tokens", tokens, f"from 1 to {_MOST_TOKENS}")
        require(self.max_ratio >= 1, "max_ratio", self.max_ratio, "at least 1, or inf")


def usable_pairs(
    source_lengths: torch.Tensor, target_lengths: torch.Tensor, settings: CleanSettings
) -> tuple[torch.Tensor, dict[str, int]]:
    """The line of each kept pair, counted from 0, and how many were skipped for each reason."""
    shorter = torch.minimum(source_lengths, target_lengths)
    longer = torch.maximum(source_lengths, target_lengths)
    faults = {
        "empty": shorter == 0,
        "overlong": longer > settings.max_tokens,
        "mismatched": longer > settings.max_ratio * shorter.double(),
    }
    kept, skipped = torch.ones(len(shorter), dtype=torch.bool), {}
    for reason, faulty in faults.items():
        skipped[reason] = int((kept & faulty).sum())
        kept &= ~faulty
    if not kept.any():
        raise UserError(
            f"no sentence pair is usable ({describe_skipped(skipped)}): give one sentence a line, "
            f"or raise max_tokens ({settings.max_tokens}) or max_ratio ({settings.max_ratio:g})"
        )
    return kept.nonzero()[:, 0], skipped


def describe_skipped(skipped: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
