"""The settings that every search has."""

from dataclasses import dataclass

from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.settings import require

MAX_BEAM = 100_000


@dataclass(frozen=True)
class StackSettings:
    beam: int = 50  # hypotheses kept in each stack
    edges_per_hypothesis: float = 2.5  # times the beam: edges scored with the LM for each stack
    threshold: float = float("inf")  # hypotheses this far under a stack's best are dropped
    table_limit: int = 20  # options kept for one source side; 0 keeps all
    max_phrase_length: int = 20  # source words in a rule; no more than 32 ever match
    max_length: int = MAX_LENGTH  # longer lines are translated in pieces

    def __post_init__(self) -> None:
        require(1 <= self.beam <= MAX_BEAM, "beam", self.beam, f"from 1 to {MAX_BEAM:,}")
        edges = self.edges_per_hypothesis
        require(edges >= 1, "edges_per_hypothesis", edges, "at least 1, or inf")
        require(self.threshold >= 0, "threshold", self.threshold, "at least 0, or inf")
        require(self.table_limit >= 0, "table_limit", self.table_limit, "positive, or 0 for none")
        require(
            self.max_phrase_length >= 1, "max_phrase_length", self.max_phrase_length, "positive"
        )
        length = self.max_length
        require(1 <= length <= MAX_LENGTH, "max_length", length, f"from 1 to {MAX_LENGTH}")

    @property
    def edge_limit(self) -> int:
        return int(min(self.beam * self.edges_per_hypothesis, 1 << 30))

    @property
    def widest_phrase(self) -> int:
        """The most source words that a phrase may cover wherever it stands."""
        return self.max_phrase_length

    @property
    def estimated_lm_share(self) -> float:
        """How much of an option's LM score out of context goes into its estimate."""
        return 1.0

    @property
    def ignores_weights(self) -> bool:
        """Whether the system sets the weights itself, so that there is nothing to tune."""
        return False

    @property
    def beam_name(self) -> str:
        """The setting by which a user changes the beam."""
        return "beam"


@dataclass(frozen=True)
class ChartSettings(StackSettings):
    """In a chart, the beam, the edges and the threshold are those of each cell."""

    beam: int = 20
    edges_per_hypothesis: float = 2.0  # fewer in narrow cells and more in wide ones
    slack: float = 5.0  # the LM gain, in nats, that early pruning hopes for from another child
    max_span: int = 20  # source words under a rule with non-terminals

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.slack >= 0, "slack", self.slack, "at least 0, or inf")
        require(self.max_span >= 1, "max_span", self.max_span, "positive")

    @property
    def widest_phrase(self) -> int:
        return min(self.max_phrase_length, self.max_span)

    @property
    def tie_seed(self) -> int:
        """Of the hashes that break ties."""
        return 0
