"""The settings of the left-to-right search."""

from dataclasses import dataclass

from gpudec.kernels.rules.match_gapped import MAX_NONTERMINALS
from gpudec.search.settings import StackSettings
from gpudec.settings import require

PHRASE_RULES = (8, 9, 10, 11, 12)


@dataclass(frozen=True)
class Settings(StackSettings):
    phrase_rules: tuple[int, ...] = PHRASE_RULES  # the paper's equations that are in use
    max_gaps: int = MAX_NONTERMINALS  # stored rules with more non-terminals are not used
    span_limit: int = 7  # of a rule's several non-terminals, one is no wider; -1 for none
    future_cost: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        rules = list(self.phrase_rules)
        require({*rules} <= {*PHRASE_RULES}, "phrase_rules", rules, "a list of numbers 8 to 12")
        require(
            0 <= self.max_gaps <= MAX_NONTERMINALS,
            "max_gaps",
            self.max_gaps,
            f"0 to {MAX_NONTERMINALS}",
        )
        require(self.span_limit >= -1, "span_limit", self.span_limit, "at least 0, or -1 for none")
