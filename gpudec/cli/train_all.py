"""`gpudec train-all`."""

import json
import logging
import shlex
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from gpudec.cli import options
from gpudec.configs import DEFAULT_RECIPE
from gpudec.errors import UserError

logger = logging.getLogger(__name__)


def command(
    train: Annotated[
        Path, Option(metavar="PREFIX", help="Such as data/train, for data/train.de and the like.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Gets de-en, en-de and so on.")
    ],
    dev: Annotated[Path | None, Option(metavar="PREFIX", help="Held-out text to tune on.")] = None,
    test: Annotated[
        Path | None, Option(metavar="PREFIX", help="Held-out text for entropy, BLEU and METEOR.")
    ] = None,
    languages: Annotated[
        str, Option(metavar="CODES", help="Such as de,en,fr. [default: all that --train has]")
    ] = "",
    pivot: Annotated[
        str | None, Option(metavar="CODE", help="Train only from and into this language.")
    ] = None,
    config: options.Recipe = DEFAULT_RECIPE,
    assignments: options.Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Write the tables as one object.")] = False,
    work_dir: options.WorkDir = None,
    tokenized: options.Tokenized = False,
    encoding: options.Encoding = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
    force: options.Force = False,
) -> None:
    """Train every direction of a multi-parallel corpus, aligning each pair once."""
    import torch

    from gpudec.device.runtime import choose_device
    from gpudec.train.multilingual.corpus import MultiCorpus
    from gpudec.train.multilingual.report import evaluate, tables
    from gpudec.train.multilingual.training import train_directions
    from gpudec.train.recipe import load_recipe

    if as_json and not test:
        raise UserError("--json writes the test set's scores: give --test too")
    codes = languages.replace(",", " ").split()
    corpus = MultiCorpus.find(train, dev, test, codes, tokenized, encoding)
    recipe = load_recipe(config, options.overrides(assignments))
    chosen = choose_device(device)
    if threads:
        torch.set_num_threads(threads)
    start = time.perf_counter()
    models = train_directions(
        corpus,
        recipe,
        output,
        device=chosen,
        pivot=pivot,
        force=force,
        work_dir=work_dir,
        threads=threads,
    )
    seconds = time.perf_counter() - start
    logger.info("wrote %d models to %s after %.1f s", len(models), output, seconds)
    if test:
        figures = evaluate(corpus, models, chosen, threads)
        print(json.dumps(figures, indent=2) if as_json else tables(figures))
    logger.info("\nto serve them: gpudec serve -m %s", shlex.quote(str(output)))
