"""Tuning: decode the dev set, optimise on the merged n-best lists, and repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpudec.device.runtime import Device
from gpudec.model.model import Model, Weights
from gpudec.tune.settings import TuneSettings


@dataclass(frozen=True)
class Tuning:
    weights: Weights  # the best seen on the dev set
    bleu: float  # of `weights`
    start_bleu: float

    def report(self) -> dict[str, Any]:
        """The run as JSON values."""
        return {"bleu": self.bleu, "start_bleu": self.start_bleu}


def tune(
    model: Model,
    source_lines: Sequence[str],
    references: Sequence[Sequence[str]],
    settings: TuneSettings,
    *,
    search: Mapping[str, Any] | None = None,
    tokenized: bool = False,
    device: str | Device = "auto",
    threads: int | None = None,
) -> Tuning:
    """`references[r][n]` translates `source_lines[n]`; `search` overrides search settings."""
    raise NotImplementedError
