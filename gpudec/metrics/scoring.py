"""Scoring one system, or comparing two. `references[r][n]` is a reference for line n."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, get_args

from gpudec.errors import UserError
from gpudec.metrics import error_rates, meteor, nist, sacre
from gpudec.metrics.bootstrap import SAMPLES, SEED, Comparison, paired_bootstrap
from gpudec.metrics.measurement import Lines, Measurement
from gpudec.metrics.words import Tokenization, WordSplitter, choose_tokenization
from gpudec.settings import require

METRICS: dict[str, Callable[..., Measurement]] = {
    "bleu": sacre.bleu,
    "char_bleu": sacre.char_bleu,
    "chrf": sacre.chrf,
    "nist": nist.nist,
    "meteor": meteor.meteor,
    "ter": sacre.ter,
    "wer": error_rates.wer,
    "mwer": error_rates.mwer,
    "per": error_rates.per,
    "cer": error_rates.cer,
}
ERROR_RATES = ("ter", "wer", "mwer", "per", "cer")  # lower is better


def score(hypotheses: Lines, references: Sequence[Lines], **options: Any) -> dict[str, float]:
    """Each metric's score. The options are those of `measure`."""
    (measured,) = measure([hypotheses], references, **options)
    return {name: measurement.score for name, measurement in measured.items()}


def compare(
    first: Lines,
    second: Lines,
    references: Sequence[Lines],
    *,
    samples: int = SAMPLES,
    seed: int = SEED,
    **options: Any,
) -> dict[str, Comparison]:
    """The paired bootstrap under each metric. The other options are those of `measure`."""
    one, other = measure([first, second], references, **options)
    return {name: paired_bootstrap(one[name], other[name], samples, seed) for name in one}


def measure(
    systems: Sequence[Lines],
    references: Sequence[Lines],
    *,
    metrics: Iterable[str] = tuple(METRICS),
    tokenize: str = "auto",
    lowercase: bool = False,
    language: str = "en",
) -> list[dict[str, Measurement]]:
    """Each system's measurements by metric. `language` picks METEOR's stemmer."""
    table = METRICS | {"meteor": partial(meteor.meteor, language=language)}
    chosen = {name: table[name] for name in _checked_names(metrics)}
    choices = get_args(Tokenization)
    require(tokenize in choices, "tokenize", repr(tokenize), f"one of {', '.join(choices)}")
    check_parallel([*numbered("system", systems), *numbered("reference", references)])
    split = WordSplitter(choose_tokenization(tokenize, [*references, *systems]), lowercase)
    return [
        {name: metric(hypotheses, references, split) for name, metric in chosen.items()}
        for hypotheses in systems
    ]


def numbered(kind: str, texts: Sequence[Lines]) -> list[tuple[str, Lines]]:
    """Names for texts that come from no file."""
    if not texts or any(isinstance(lines, str) for lines in texts):
        raise UserError(f"give at least one {kind}, and each as a list of lines")
    return [(f"{kind} {number}", lines) for number, lines in enumerate(texts, 1)]


def check_parallel(named_texts: Sequence[tuple[str, Lines]]) -> None:
    """Refuse texts that are empty or differ in their number of lines."""
    (first_name, first), *others = named_texts
    for name, lines in others:
        if len(lines) != len(first):
            raise UserError(
                f"{first_name} has {len(first):,} lines and {name} has {len(lines):,}: "
                "each line must have its reference, and blank lines count, even at the end"
            )
    if not first:
        raise UserError(f"{first_name} is empty: give one sentence on each line")


def _checked_names(metrics: Iterable[str]) -> list[str]:
    names = [name.strip().lower().replace("-", "_") for name in metrics]
    for name in names:
        if name not in METRICS:
            raise UserError(f"there is no metric {name!r}: use any of {', '.join(METRICS)}")
    return names
