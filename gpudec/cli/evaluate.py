"""gpudec eval: score translations against references."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpudec.cli import options
from gpudec.errors import UserError

if TYPE_CHECKING:
    from gpudec.metrics.bootstrap import Comparison, Estimate
    from gpudec.metrics.measurement import Measurement

_METRICS_HELP = "Any of bleu, char_bleu, chrf, nist, meteor, ter, wer, mwer, per, cer, with commas."
_TOKENIZE_HELP = "How to find words: auto, none, 13a, intl, zh, char, ja-mecab or ko-mecab."


def command(
    hypotheses: Annotated[Path, typer.Argument(metavar="HYP", help="Translations; - is stdin.")],
    references: Annotated[
        list[Path], typer.Option("--ref", "-r", help="A reference file; repeat for several.")
    ],
    rival: Annotated[
        Path | None, typer.Argument(metavar="[HYP2]", help="A second system, to compare.")
    ] = None,
    metrics: Annotated[list[str] | None, typer.Option("--metrics", help=_METRICS_HELP)] = None,
    tokenized: options.Tokenized = False,
    tokenize: Annotated[str, typer.Option(help=_TOKENIZE_HELP)] = "auto",
    lowercase: Annotated[bool, typer.Option("--lowercase", help="Ignore case.")] = False,
    language: Annotated[str, typer.Option(help="The language of METEOR's stemmer.")] = "en",
    samples: Annotated[int, typer.Option(min=40, max=10**6, help="Bootstrap samples.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="The bootstrap's random seed.")] = 12345,
    as_json: Annotated[bool, typer.Option("--json", help="Write one JSON object.")] = False,
    encoding: options.Encoding = None,
) -> None:
    """Score translations, or test whether two systems differ."""
    from gpudec.metrics.bootstrap import paired_bootstrap
    from gpudec.metrics.files import read_parallel
    from gpudec.metrics.scoring import METRICS, measure

    if tokenized and tokenize not in ("auto", "none"):
        raise UserError(f"--tokenized and --tokenize {tokenize} contradict each other: give one")
    systems = [hypotheses] if rival is None else [hypotheses, rival]
    texts = read_parallel([*systems, *references], encoding)
    measured = measure(
        texts[: len(systems)],
        texts[len(systems) :],
        metrics=",".join(metrics or METRICS).split(","),
        tokenize="none" if tokenized else tokenize,
        lowercase=lowercase,
        language=language,
    )
    first, last = measured[0], measured[-1]
    comparisons = {
        name: paired_bootstrap(first[name], last[name], samples, seed) for name in first if rival
    }
    if as_json:
        report = _scores(first) | {"signatures": {name: first[name].signature for name in first}}
        if comparisons:
            report["second"] = _scores(last)
            report["comparison"] = {name: asdict(found) for name, found in comparisons.items()}
            report["bootstrap"] = {"samples": samples, "seed": seed}
        print(json.dumps(report, indent=2))
    elif comparisons:
        print(f"first:  {hypotheses}\nsecond: {rival}\n")
        _print_comparisons(comparisons)
        print(f"\n95% intervals from {samples:,} paired samples; 'better' needs p < 0.05\n")
        _print_columns([(name, found.signature) for name, found in first.items()])
    else:
        _print_scores(first)


def _scores(measured: dict[str, "Measurement"]) -> dict[str, Any]:
    from gpudec.metrics.sacre import length_ratio

    scores = {name: measurement.score for name, measurement in measured.items()}
    if "bleu" in measured:
        scores["length_ratio"] = length_ratio(measured["bleu"])
    return scores


def _print_scores(measured: dict[str, "Measurement"]) -> None:
    _print_columns(
        [
            (name, f"{score:6.2f}", measured[name].signature)
            if name in measured
            else (name, f"{score:7.3f}", "")
            for name, score in _scores(measured).items()
        ]
    )


def _print_comparisons(comparisons: dict[str, "Comparison"]) -> None:
    from gpudec.metrics.scoring import ERROR_RATES

    rows = [("metric", "first", "second", "second - first", "p", "better")]
    for name, found in comparisons.items():
        better = "second" if (found.difference.score > 0) != (name in ERROR_RATES) else "first"
        rows.append(
            (
                name,
                _with_interval(found.first),
                _with_interval(found.second),
                _with_interval(found.difference, "+"),
                f"{found.p_value:.4f}",
                better if found.p_value < 0.05 else "-",
            )
        )
    _print_columns(rows)


def _with_interval(estimate: "Estimate", sign: str = "") -> str:
    return f"{estimate.score:{sign}.2f} [{estimate.low:{sign}.2f}, {estimate.high:{sign}.2f}]"


def _print_columns(rows: list[Any]) -> None:
    """Plain columns that are never wrapped, so that a signature can be copied whole."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
