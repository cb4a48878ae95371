"""gpudec tune: fit a model's weights to a dev set."""

import json
import logging
import os
from dataclasses import make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpudec.cli import options
from gpudec.errors import UserError
from gpudec.settings import as_table, updated
from gpudec.tune.settings import TuneSettings

if TYPE_CHECKING:
    from gpudec.model.model import Model

logger = logging.getLogger(__name__)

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
    from gpudec.metrics.files import read_parallel

    source_lines, *reference_lines = read_parallel([source, *references], encoding)

    from gpudec.model.store.folder import save_weights
    from gpudec.systems.load import load_model
    from gpudec.text.trees.files import TreeFile
    from gpudec.tune.loop import tune

    folder = _writable_folder(model_path)
    model = load_model(folder)
    flags = {"tune.method": method, "tune.seed": seed, "constraint": constraint, "parser": parser}
    settings, search = _settings(model, options.overrides(assignments, flags))
    if not tokenized and model.source_tokenizer is None:
        logger.warning(
            "this model has no tokenizer, so the dev set is split at spaces only: "
            "tokenize it like the model's training text, and pass --tokenized"
        )
    tuning = tune(
        model,
        source_lines,
        reference_lines,
        settings,
        search=search,
        trees=TreeFile.of(trees, encoding) if trees else None,
        tokenized=tokenized,
        device=device,
        threads=threads,
    )
    if tuning.bleu > tuning.start_bleu:
        save_weights(tuning.weights, folder)
        message = "dev BLEU rose from %.2f to %.2f; the weights are saved in %s"
        logger.info(message, tuning.start_bleu, tuning.bleu, folder)
    else:
        logger.info("nothing beat the model's own weights (dev BLEU %.2f); they stay", tuning.bleu)
    if search:
        again = " ".join(f"--set {key}={value}" for key, value in search.items())
        logger.info("search settings are not saved: translate with %s", again)
    if as_json:
        print(json.dumps(tuning.report() | {"weights": tuning.weights}, indent=2))


def _writable_folder(path: Path) -> Path:
    """Refuse, before any work, a model whose weights could not be saved."""
    from gpudec.model.store.folder import MANIFEST

    folder = path.parent if path.name == MANIFEST else path
    ini = folder if folder.is_file() else folder / "moses.ini"
    if ini.is_file() and not (folder / MANIFEST).exists():
        cure = f"for a Moses model, run gpudec import {ini} -o MODEL, and tune MODEL"
        raise UserError(f"tuning rewrites the weights of a model folder: {cure}", path)
    if folder.is_dir() and not os.access(folder, os.W_OK):
        raise UserError("the weights cannot be written here: tune a copy of the model", folder)
    return folder


def _settings(model: "Model", values: dict[str, Any]) -> tuple[TuneSettings, dict[str, Any]]:
    """The tuning settings, and the search settings that differ from the model's."""
    from gpudec.stream.decoder import search_settings

    own = search_settings(model, {})
    both = make_dataclass("Settings", [("tune", TuneSettings), ("search", type(own))])
    chosen = updated(both(TuneSettings(), own), values)
    search = as_table(chosen.search).items()
    return chosen.tune, {key: value for key, value in search if value != getattr(own, key)}
