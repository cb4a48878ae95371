"""Rule extraction and scoring, in three stages. docs/internals/rules.md has the definitions.

lexicon = estimate_lexicon(corpus)
extract_rules(corpus, lexicon, settings, folder)
table = score_rules(corpus, settings, folder)
"""

from gpudec.train.extract.counting import RuleCounts, count_rules
from gpudec.train.extract.extraction import Extraction, extract_rules
from gpudec.train.extract.lexicon import Lexicon, estimate_lexicon
from gpudec.train.extract.scoring import score_rules
from gpudec.train.extract.settings import ExtractSettings

__all__ = [
    "ExtractSettings",
    "Extraction",
    "Lexicon",
    "RuleCounts",
    "count_rules",
    "estimate_lexicon",
    "extract_rules",
    "score_rules",
]
