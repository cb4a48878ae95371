"""gpudec tune: fit a model's weights to a dev set."""

import json
from pathlib import Path
from typing import Annotated

import typer

from gpudec.cli import options
from gpudec.tune.settings import TuneSettings

_METHOD_HELP = f"expected, mert, mira or simplex. [default: {TuneSettings.method}]"


def command(
    model_path: Annotated[Path, typer.Option("--model", "-m", help="A model folder.")],
    source: Annotated[Path, typer.Option("--src", help="The dev set's source sentences.")],
    references: Annotated[
        list[Path], typer.Option("--ref", "-r", help="Their translations; repeat for several.")
    ],
    method: Annotated[str | None, typer.Option(help=_METHOD_HELP)] = None,
    seed: Annotated[int | None, typer.Option(help="For mert, mira and simplex.")] = None,
    constraint: options.Constraint = None,
    trees: options.Trees = None,
    parser: options.Parser = None,
    assignments: options.Assignments = None,
    tokenized: options.Tokenized = False,
    as_json: Annotated[bool, typer.Option("--json", help="Write a report as JSON.")] = False,
    encoding: options.Encoding = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
) -> None:
    """Tune a model's weights for BLEU on a dev set, and rewrite its weights.toml."""
    from gpudec.api import tune_model

    flags = {"tune.method": method, "tune.seed": seed, "constraint": constraint, "parser": parser}
    report = tune_model(
        model_path,
        source,
        *references,
        settings=options.overrides(assignments, flags),
        trees=trees,
        tokenized=tokenized,
        encoding=encoding,
        device=device,
        threads=threads,
    )
    if as_json:
        print(json.dumps(report, indent=2))
