"""The sections of a moses.ini, sorted by what gpudec does with them."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from gpudec.errors import UserError
from gpudec.model.formats.config_lines import read_config_lines
from gpudec.text.tokens import split_tokens

NO_FACTORS = "gpudec has no factors: train on surface words alone, as factor 0"
NO_SYNTAX = "gpudec imports no syntactic grammars: use a phrase-based or a Hiero model"

_READ = (
    *("feature", "weight", "distortion-limit", "max-phrase-length", "factor-delimiter"),
    *("search-algorithm", "description"),
)

# These steer Moses's own search, threads, reports and server. No translation's score changes.
_UNUSED_PREFIXES = (
    *("cube-pruning-", "n-best-", "print-", "report-", "output-search-graph", "server"),
    *("session-", "cpu-affinity-", "translation-details", "translation-all-details"),
)
_UNUSED = (
    *("stack", "s", "stack-diversity", "beam-threshold", "b", "early-discarding-threshold"),
    *("translation-option-threshold", "max-trans-opt-per-coverage", "max-partial-trans-opt"),
    *("disable-discarding", "time-out", "segment-time-out", "threads", "th", "verbose", "v"),
    *("no-cache", "clean-lm-cache", "minphr-memory", "minlexr-memory", "labeled-n-best-list"),
    *("include-segmentation-in-n-best", "alignment-output-file", "sort-word-alignment"),
    *("output-hypo-score", "output-unknowns", "output-word-graph", "unpruned-search-graph"),
    *("start-translation-id", "input-file", "show-weights", "daemon", "serial"),
)

_OLD_FORMAT = ("ttable-file", "ttable-limit", "lmodel-file", "distortion-file", "weight-t")
_CHART_SEARCH = "3"
_SYNTACTIC_SEARCHES = ("5", "6", "7", "8", "9")

_OFF = ("0", "false", "no", "n")
_DROP = "remove the section to translate without it"
# The values under which a section asks for nothing that gpudec lacks, and the cure for all others.
_LIMITED: dict[str, tuple[tuple[str, ...], str]] = {
    "input-factors": (("0",), NO_FACTORS),
    "output-factors": (("0",), NO_FACTORS),
    "placeholder-factor": ((), NO_FACTORS),
    "mapping": (("t 0", "0 t 0"), "gpudec has one translation step: use one table, and 0 T 0"),
    "inputtype": (("0",), "gpudec reads sentences, not lattices or networks: set it to 0"),
    "xml-input": (("pass-through",), f"gpudec takes markup as text: {_DROP}"),
    "decoding-graph-backoff": (("0",), "gpudec has one phrase table: merge the tables"),
    **dict.fromkeys(
        ("weight-file", "weight-overwrite", "weight-add", "alternate-weight-setting"),
        ((), "gpudec reads weights from [weight] only: put them there"),
    ),
    **dict.fromkeys(
        ("feature-overwrite", "feature-add", "feature-name-overwrite"),
        ((), "gpudec reads features from [feature] only: make the change there"),
    ),
    **dict.fromkeys(
        (
            *("drop-unknown", "mark-unknown", "always-create-direct-transopt", "mira"),
            *("monotone-at-punctuation", "early-distortion-cost", "phrase-drop-allowed"),
            *("minimum-bayes-risk", "lminimum-bayes-risk", "consensus-decoding"),
            *("lmodel-oov-feature", "continue-partial-translation"),
        ),
        (_OFF, _DROP),
    ),
}
_CHART_LIMITED: dict[str, tuple[tuple[str, ...], str]] = {
    "mapping": (
        ("0 t 0", "1 t 1"),
        "gpudec has one rule table and the glue: write 0 T 0 and 1 T 1",
    ),
    "inputtype": (("0", "3"), "gpudec reads sentences, not lattices or forests: set it to 3"),
    "non-terminals": (("x",), NO_SYNTAX),
}


@dataclass
class Section:
    line: int
    entries: list[tuple[int, str]] = field(default_factory=list)  # line and text


def read_sections(path: Path, encoding: str | None) -> dict[str, Section]:
    """The sections that have entries, since an empty one means nothing to Moses."""
    sections: dict[str, Section] = {}
    current = None
    for line, content in enumerate(read_config_lines(path, encoding), 1):
        text = " ".join(split_tokens(content))
        if text.startswith("[") and text.endswith("]"):
            current = sections.setdefault(text[1:-1].strip(), Section(line))
        elif text and current is None:
            seen = f"a moses.ini starts with a section such as [feature], not {text[:40]!r}"
            cure = "name a moses.ini or a model folder"
            if text.startswith("[X] |||"):
                cure = "for a grammar of Joshua or cdec, run gpudec import GRAMMAR --lm ARPA first"
            raise UserError(f"{seen}: {cure}", path, line)
        elif text.startswith("["):
            seen = f"{text[:40]!r} is no section name"
            raise UserError(f"{seen}: write [NAME] alone on its line", path, line)
        elif text and current:
            current.entries.append((line, text))
    return {name: section for name, section in sections.items() if section.entries}


def refuse_other_kinds(sections: dict[str, Section], path: Path) -> None:
    """Name what a file is as a whole, before any of its many unsupported lines is blamed."""
    for name, section in sections.items():
        if name in _OLD_FORMAT:
            raise UserError(
                f"[{name}] belongs to Moses's format from before 2013: "
                "convert the file with Moses's scripts/training/convert-moses-ini-to-v2.perl",
                path,
                section.line,
            )
    for line, text in sections.get("search-algorithm", Section(0)).entries:
        if text in _SYNTACTIC_SEARCHES:
            raise UserError(f"[search-algorithm] {text} is for trees; {NO_SYNTAX}", path, line)


def is_chart(sections: dict[str, Section]) -> bool:
    entries = sections.get("search-algorithm", Section(0)).entries
    return any(text == _CHART_SEARCH for _, text in entries)


def check_sections(sections: dict[str, Section], path: Path) -> list[str]:
    """Refuse what would change the model's meaning, and list the sections that are not used."""
    unused = []
    limited, read = _LIMITED, {*_READ}
    if is_chart(sections):
        limited, read = limited | _CHART_LIMITED, read | {"max-chart-span"}
    for name, section in sections.items():
        if name == "search-algorithm" and is_chart(sections):
            continue
        if name in _UNUSED or name == "search-algorithm" or name.startswith(_UNUSED_PREFIXES):
            unused.append(f"[{name}]")
        elif name in limited:
            harmless, cure = limited[name]
            for line, text in section.entries:
                if text.lower() not in harmless:
                    raise UserError(f"[{name}] {text[:40]} is not supported; {cure}", path, line)
        elif name not in read:
            close = get_close_matches(name, [*read, *limited, *_UNUSED], 1, 0.8)
            cure = f"did you mean [{close[0]}]?" if close else _DROP
            raise UserError(f"gpudec has no section [{name[:40]}]: {cure}", path, section.line)
    return unused
