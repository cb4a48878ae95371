"""The settings of the search, of rule acquisition and of the dictionary."""

from dataclasses import dataclass
from typing import Literal

from gpudec.kernels.systems.transfer.distance import MOST_LABELS
from gpudec.search.settings import ChartSettings
from gpudec.settings import require, require_within

_MOST_CANDIDATES = 10_000


@dataclass(frozen=True)
class Settings(ChartSettings):
    beam: int = 100
    edges_per_hypothesis: float = 1.0
    table_limit: int = 100
    scoring: Literal["log-linear", "paper"] = "log-linear"
    generation: Literal["baseline", "bottom-up", "all-search", "lm-only"] = "bottom-up"
    margin: float = 0.7  # log-linear: rules are kept whose best parse is this near the best
    label_margin: float = 0.3  # log-linear: and a span's labels, this near its best
    candidates: int = 1000  # the cap of all-search and lm-only
    ties: Literal["random", "frequency"] = "random"  # the baseline's choice among the nearest rules
    word_bonus: float = 0.0  # in nats, where ties go by frequency, which favours short output
    seed: int = 0  # of the baseline's choice, and of every tie

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("margin", "label_margin"):
            require(getattr(self, key) >= 0, key, getattr(self, key), "at least 0, or inf")
        require_within(self, {"word_bonus": (-100, 100)})
        is_valid = 1 <= self.candidates <= _MOST_CANDIDATES
        require(is_valid, "candidates", self.candidates, f"from 1 to {_MOST_CANDIDATES:,}")
        require(0 <= self.seed < 2**31, "seed", self.seed, f"from 0 to {2**31 - 1}")

    @property
    def ignores_weights(self) -> bool:
        return self.scoring == "paper" or self.generation in ("baseline", "lm-only")

    @property
    def tie_seed(self) -> int:
        return self.seed

    @property
    def lists_all(self) -> bool:
        return self.generation in ("all-search", "lm-only")

    @property
    def beam_name(self) -> str:
        return "candidates" if self.lists_all else "beam"


@dataclass(frozen=True)
class TransferSettings:
    strict: bool = False  # a node gives only its most general rule, with its function words
    lexicon_model: Literal["links", "model4"] = "links"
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
        sizes = (key for key, value in vars(self).items() if type(value) is int)
        require_within(self, {key: (1, limits.get(key, 10_000)) for key in sizes})
