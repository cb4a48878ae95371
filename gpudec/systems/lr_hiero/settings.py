"""The settings of the left-to-right search."""

from dataclasses import dataclass

from gpudec.kernels.rules.match_gapped import MAX_NONTERMINALS
from gpudec.search.settings import StackSettings
from gpudec.settings import require, require_within

PHRASE_RULES = (8, 9, 10, 11, 12)
GLUE_RULES = (13, 14, 15, 16)


@dataclass(frozen=True)
class Settings(StackSettings):
    phrase_rules: tuple[int, ...] = PHRASE_RULES  # the paper's equations that are in use
    glue_rules: tuple[int, ...] = ()  # as 9 to 12, but of stored rules with non-terminals
    max_gaps: int = MAX_NONTERMINALS  # stored rules with more non-terminals are not used
    span_limit: int = 7  # of a rule's several non-terminals, one is no wider; -1 for none
    shift_reduce: bool = False  # orientations are to whole blocks of rules
    future_cost: bool = True
    openings: bool = False  # future costs know several first words of each span
    lm_estimate_share: float = 1.0  # of a rule's LM score out of context, that estimates count on

    def __post_init__(self) -> None:
        super().__post_init__()
        rules = list(self.phrase_rules)
        require({*rules} <= {*PHRASE_RULES}, "phrase_rules", rules, "a list of numbers 8 to 12")
        glue = list(self.glue_rules)
        require({*glue} <= {*GLUE_RULES}, "glue_rules", glue, "a list of numbers 13 to 16")
        require(
            0 <= self.max_gaps <= MAX_NONTERMINALS,
            "max_gaps",
            self.max_gaps,
            f"0 to {MAX_NONTERMINALS}",
        )
        require(self.span_limit >= -1, "span_limit", self.span_limit, "at least 0, or -1 for none")
        require_within(self, {"lm_estimate_share": (0, 1)})

    @property
    def estimated_lm_share(self) -> float:
        return self.lm_estimate_share
