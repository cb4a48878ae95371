"""gpudec adapt: make a model prefer new pairs, without its corpus."""

import logging
import time
from pathlib import Path
from typing import Annotated

import typer

from gpudec.cli import options
from gpudec.errors import UserError
from gpudec.settings import updated

logger = logging.getLogger(__name__)


def command(
    base_path: options.Model,
    output: Annotated[Path, typer.Option("--output", "-o", help="The new model's folder.")],
    sources: options.Sources = None,
    targets: options.Targets = None,
    files: options.CorpusFiles = None,
    source_field: options.SourceField = None,
    target_field: options.TargetField = None,
    assignments: options.Assignments = None,
    tokenized: options.Tokenized = False,
    encoding: options.Encoding = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
    force: options.Force = False,
) -> None:
    """Write a model that prefers new pairs. The base's corpus is not needed, and the base stays."""
    from gpudec.corpora.pairs import Corpora

    start = time.perf_counter()
    corpora = Corpora(sources or (), targets or (), files or (), source_field, target_field)
    _check_apart(base_path, output)

    import torch

    from gpudec.adapt.pipeline import adapt, check_adaptable
    from gpudec.adapt.settings import AdaptSettings
    from gpudec.model.store.folder import check_destination, save_model
    from gpudec.systems.load import load_model

    settings = updated(AdaptSettings(), options.overrides(assignments))
    check_destination(output, force)
    base = load_model(base_path)
    try:
        check_adaptable(base)
    except UserError as error:
        raise UserError(str(error), base_path) from None
    pairs = corpora.read(encoding, (base.source_language, base.target_language)).as_lines()
    if not tokenized and base.source_tokenizer is None:
        logger.warning(
            "this model has no tokenizer, so the pairs are split at spaces only: "
            "tokenize them like the model's training text, and pass --tokenized"
        )
    if threads:
        torch.set_num_threads(threads)
    model = adapt(
        base,
        pairs.sources,
        pairs.targets,
        settings,
        name=" and ".join(dict.fromkeys(pairs.names)),
        tokenized=tokenized,
        device=device,
        threads=threads,
    )
    save_model(model, output, force)
    logger.info("wrote %s after %.1f s", output, time.perf_counter() - start)


def _check_apart(base: Path, output: Path) -> None:
    base, place = base.resolve(), output.resolve()
    is_folder = base.is_dir() and (base / "model.json").exists()
    folder = base.parent if base.name == "model.json" else base if is_folder else None
    if base.is_relative_to(place) or (folder and place.is_relative_to(folder)):
        raise UserError("the base is never changed: name a folder apart from it", output)
