"""The settings of rule acquisition and of the dictionary."""

from dataclasses import dataclass

from gpudec.kernels.systems.transfer.distance import MOST_LABELS
from gpudec.settings import require_within


@dataclass(frozen=True)
class TransferSettings:
    least_count: int = 2  # rarer rules are dropped
    labels: int = 4  # rarer pairs of categories share one more
    widest_node: int = 20  # in words
    source_symbols: int = 7  # words and variables in a rule
    target_symbols: int = 8
    translations: int = 10  # dictionary entries of a word

    def __post_init__(self) -> None:
        limits = {
            "labels": MOST_LABELS - 2,
            "widest_node": 64,
            "source_symbols": 20,
            "target_symbols": 20,
        }
        require_within(self, {key: (1, limits.get(key, 10_000)) for key in vars(self)})
