"""What to extract, how to score it and how much to keep: see docs/internals/rules.md."""

from dataclasses import dataclass
from typing import Literal

from gpudec.settings import require, require_within

LONGEST_SPAN = 32  # the words of a rule's side are a 32-bit mask
MOST_NONTERMINALS = 3

# Rules that were extracted once can be scored again under any other settings than these.
EXTRACTION_KEYS = (
    "grammar",
    "max_phrase_length",
    "max_span",
    "max_source_symbols",
    "max_gaps",
    "min_gap_words",
    "tight_gaps",
    "fractional_counts",
    "block_orientation",
)


@dataclass(frozen=True)
class ExtractSettings:
    """The defaults are Moses's, for phrase pairs and for hierarchical rules, and prune nothing."""

    grammar: Literal["phrase", "normalized", "hierarchical", "gapped"] = "phrase"
    max_phrase_length: int = 7  # words a side of a phrase pair, unless the grammar is hierarchical

    # Limits on rules with non-terminals. The first two hold for all of a hierarchical grammar.
    max_span: int = 10  # words a side of the pair that a rule is cut from
    max_source_symbols: int = 5  # words and non-terminals
    max_gaps: int = 2
    min_gap_words: int = 2  # source words that a non-terminal stands for
    tight_gaps: bool = False  # a non-terminal neither starts nor ends with an unaligned word
    fractional_counts: bool = True  # the rules cut from one pair share one count

    reordering: bool = True
    block_orientation: bool = False  # to phrase pairs of any size, and not to single words
    reordering_smoothing: float = 0.5  # added to the count of each orientation
    smoothing: Literal["none", "good-turing", "kneser-ney"] = "none"

    # Pruning, once all counts are taken. 0 means no limit.
    max_targets: int = 0  # of one source side
    min_gap_rule_sightings: int = 0
    max_singleton_length: int = 0  # source words of a phrase pair that was seen once

    def __post_init__(self) -> None:
        lengths = ("max_phrase_length", "max_span", "max_source_symbols", "min_gap_words")
        require_within(self, dict.fromkeys(lengths, (1, LONGEST_SPAN)))
        fits = self.grammar != "gapped" or self.max_span < LONGEST_SPAN  # a mark takes a place
        require(fits, "max_span", self.max_span, f"under {LONGEST_SPAN} for gapped pairs")
        require(1 <= self.max_gaps <= MOST_NONTERMINALS, "max_gaps", self.max_gaps, "1, 2 or 3")
        for key in ("max_targets", "min_gap_rule_sightings", "max_singleton_length"):
            value = getattr(self, key)
            require(0 <= value <= 10**9, key, value, "from 1 to a billion, or 0 for no limit")
        added = self.reordering_smoothing
        require(1e-9 <= added <= 1e9, "reordering_smoothing", added, "from 1e-9 to 1e9")
