"""The settings of the noisy-channel systems' training, and of their searches."""

from dataclasses import dataclass
from typing import Literal

from gpudec.kernels.systems.channel.tables import MAX_CHUNK, MAX_JUMP
from gpudec.search.settings import StackSettings
from gpudec.settings import require, require_within

MOST_CLASSES = 200
CANDIDATE_KEYS = ("inverted_words", "inserted_strings", "max_examples", "example_bonus")

_MOST_CHUNKS = 1000
_RANGES = {
    "word_classes": (1, MOST_CLASSES),
    "source_classes": (1, MOST_CLASSES),
    "target_classes": (1, MOST_CLASSES),
    "chunk_size": (1, MAX_CHUNK),
    "em_iterations": (1, 1000),
    "em_max_tokens": (1, MAX_JUMP),
    "em_beam": (1, 5000),
    "em_threshold": (0, 1),
    "em_held_out": (0, 0.5),
    "em_least_gain": (0, 1000),
    "table_prior": (0, 1000),
    "lexicon_prior": (0, 1000),
    "inverted_words": (1, 100),
    "inserted_strings": (0, 100),
    "max_examples": (1, 1000),
}


@dataclass(frozen=True)
class ChannelSettings:
    start: Literal["ibm1", "links"] = "ibm1"  # of Model 4, from which the chunk model starts
    word_classes: int = 50  # of Model 4, on a side whose classes come from clustering
    source_classes: int = 50  # the same for the chunk model
    target_classes: int = 8  # few, because each non-head pays for its head's class
    chunk_size: int = 3  # the most words in a chunk, on either side
    em_iterations: int = 20  # at most
    em_max_tokens: int = 40  # a side; longer pairs are skipped
    em_beam: int = 16  # states kept at each target position
    em_threshold: float = 1e-3  # chunk pairs with a lower estimated posterior are left out
    em_held_out: float = 0.02  # the share of pairs whose likelihood ends the training
    em_least_gain: float = 0.01  # in held-out nats for each source word
    table_prior: float = 5.0  # counts that each row of a table takes from its back-off
    lexicon_prior: float = 1.0  # the same for the lexicon
    inverted_words: int = 10  # target words proposed for a source word
    inserted_strings: int = 8  # proposed beside a target word
    max_examples: int = 30  # target chunks kept for a source chunk
    # Of Viterbi chunk pairs, log(1 + count) or the count; or the probability of phrase pairs.
    example_bonus: Literal["log", "count", "probability"] = "log"

    def __post_init__(self) -> None:
        require_within(self, _RANGES)


@dataclass(frozen=True)
class SearchSettings(StackSettings):
    distortion_limit: int = 16  # -1 for none

    def __post_init__(self) -> None:
        super().__post_init__()
        limit = self.distortion_limit
        require(limit >= -1, "distortion_limit", limit, "at least 0, or -1 for none")


@dataclass(frozen=True)
class Model4Settings(SearchSettings):
    beam: int = 200
    edges_per_hypothesis: float = 3.5
    table_limit: int = 50


@dataclass(frozen=True)
class ChunkSettings(SearchSettings):
    table_limit: int = 20  # output chunks kept for a span and its anchor
    chunk_beam: int = 3  # unfinished output chunks that are grown by a word
    chunk_threshold: float = float("inf")  # output chunks this far under their best are dropped
    use_examples: bool = True  # the paper's chunk3+; false is its chunk3

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("table_limit", "chunk_beam"):
            value = getattr(self, key)
            require(1 <= value <= _MOST_CHUNKS, key, value, f"from 1 to {_MOST_CHUNKS:,} for chunk")
        threshold = self.chunk_threshold
        require(threshold >= 0, "chunk_threshold", threshold, "at least 0, or inf")
