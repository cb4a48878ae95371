"""`gpudec demo`."""

import logging
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from gpudec.cli import options
from gpudec.demo.sentences import choose_direction
from gpudec.text.files import open_output

logger = logging.getLogger(__name__)


def command(
    source: Annotated[
        str | None, Option("--from", metavar="de|en|ja", help="The source language. [default: de]")
    ] = None,
    target: Annotated[
        str | None, Option("--to", metavar="de|en|ja", help="The target language. [default: en]")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="MODEL", help="Keep the model in this folder."),
    ] = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
    force: options.Force = False,
) -> None:
    """Train a small model on embedded travel sentences, and translate new ones."""
    source, target = choose_direction(source, target)
    import torch

    from gpudec.demo.report import show_speed, show_translations
    from gpudec.demo.training import train_demo_model
    from gpudec.device.runtime import choose_device
    from gpudec.model.store.folder import check_destination
    from gpudec.translator import Translator

    if output:
        check_destination(output, force)
    chosen = choose_device(device)
    if threads:
        torch.set_num_threads(threads)
    # Windows cannot delete a model's files while they are mapped.
    with TemporaryDirectory(prefix="gpudec-demo-", ignore_cleanup_errors=True) as folder:
        model = output or Path(folder, f"{source}-{target}")
        train_demo_model(source, target, model, force=force, threads=threads, device=chosen)
        translator = Translator.load(model, device=chosen, threads=threads)
        _print(f"\n{show_translations(translator, source, target)}\n")
        _print(show_speed(translator, source))
    if output:
        logger.info("\nto try your own sentences: gpudec translate -m %s", shlex.quote(str(output)))
    else:
        logger.info("\nthe model was temporary: add -o MODEL to keep it for gpudec translate")


def _print(text: str) -> None:
    """As UTF-8, like every translation, whatever the locale."""
    with open_output(None) as file:
        file.write(f"{text}\n".encode())
