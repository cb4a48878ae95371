"""`gpudec doctor`."""

import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from gpudec.cli import options
from gpudec.configs import DOCTOR_RECIPES
from gpudec.corpora.plain import plain_lines
from gpudec.errors import UserError

if TYPE_CHECKING:
    from gpudec.device.runtime import Device
    from gpudec.model.model import Model

_MOST_LINES = 256


def command(
    model: Annotated[
        Path | None,
        Option("--model", "-m", help="Check with this model. [default: small ones, trained now]"),
    ] = None,
    source: Annotated[
        Path | None, Option("--input", "-i", help=f"Its input; {_MOST_LINES} lines are read.")
    ] = None,
    tokenized: options.Tokenized = False,
    device: options.Device = "auto",
    encoding: options.Encoding = None,
) -> None:
    """Show what gpudec can use here, and check that the CPU and the GPU give the same results."""
    if bool(model) != bool(source):
        raise UserError("give both --model and --input, or neither")
    lines = list(islice(plain_lines(source, encoding), _MOST_LINES)) if source else []
    if source and not any(map(str.strip, lines)):
        raise UserError("there is nothing to translate: give one sentence on each line", source)
    from gpudec.bench.engines import tokenized_rows
    from gpudec.bench.selfcheck import compare_devices
    from gpudec.device.runtime import choose_device
    from gpudec.systems.load import load_model

    logging.getLogger("gpudec").setLevel(logging.WARNING)
    chosen = choose_device(device)
    for name, value in _findings(chosen):
        print(f"{name:<14}{value}", flush=True)
    print()
    failed = False
    for each, text in [(load_model(model), lines)] if model else _small_models():
        rows = tokenized_rows(None if tokenized else each.source_tokenizer, text)
        for check in compare_devices(each, rows, chosen if chosen.is_cuda else None):
            fault = f"DIFFERS from cpu in {check.differing} of {check.batches} batches"
            verdict = fault if check.differing else f"same as cpu on {len(rows)} sentences"
            print(f"{each.system}, {check.name}: {verdict}", flush=True)
            failed |= check.differing > 0
    if not chosen.is_cuda:
        print("no GPU was checked")
    raise typer.Exit(int(failed))


def _findings(device: "Device") -> Iterator[tuple[str, object]]:
    import warp as wp

    from gpudec.bench.machine import describe_machine
    from gpudec.model.store.cache import cache_folder

    yield from describe_machine(device).items()
    yield "kernel cache", wp.config.kernel_cache_dir
    yield "model cache", cache_folder()


def _small_models() -> Iterator[tuple["Model", list[str]]]:
    from gpudec.demo.sentences import read_sentences
    from gpudec.demo.training import train_demo_model
    from gpudec.device.runtime import CPU
    from gpudec.systems.load import load_model

    with TemporaryDirectory(prefix="gpudec-doctor-", ignore_cleanup_errors=True) as folder:
        for recipe in DOCTOR_RECIPES:
            path = Path(folder, recipe)
            train_demo_model("ja", "en", path, device=CPU, recipe=recipe, tunes=False)
            yield load_model(path), read_sentences("ja").dev
