"""`gpudec translate`."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer
from typer import Option

from gpudec.bulk.progress import CountedInput, progress_bar
from gpudec.cli import options
from gpudec.errors import UserError
from gpudec.settings import parse_assignments
from gpudec.text.files import is_compressed_output, is_standard_stream, open_output
from gpudec.text.trees.files import TreeFile

if TYPE_CHECKING:
    from gpudec.translator import Translator

_CLOSED_PIPE_STATUS = 141  # what a shell reports for any filter whose reader has gone


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    MOSES = "moses"


def command(
    model: options.Model,
    source: Annotated[
        Path | None, Option("--input", "-i", help="The text, by lines. [default: standard input]")
    ] = None,
    target: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            readable=False,
            help="Compressed if it ends in .gz, .xz or .bz2. [default: standard output]",
        ),
    ] = None,
    tokenized: options.Tokenized = False,
    form: Annotated[
        Format, Option("--format", help="jsonl and moses add scores and features.")
    ] = Format.TEXT,
    beam: Annotated[
        int | None, Option(help="Hypotheses kept in a stack. Larger is slower and searches better.")
    ] = None,
    threshold: Annotated[
        float | None, Option(help="Drop hypotheses this far under the best; inf drops none.")
    ] = None,
    n_best: Annotated[
        int | None, Option(min=1, help="Distinct translations of each line, in jsonl or moses.")
    ] = None,
    distortion_limit: Annotated[
        int | None, Option(help="The longest jump in the source; -1 for no limit.")
    ] = None,
    constraint: options.Constraint = None,
    trees: options.Trees = None,
    parser: options.Parser = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
    batch_size: Annotated[
        int | None, Option(min=1, help="Sentences searched together. [default: suits the device]")
    ] = None,
    assignments: options.Assignments = None,
    encoding: options.Encoding = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print nothing but errors.")] = False,
) -> None:
    """Translate text, one line for each line. Search settings default to the model's own."""
    if form == Format.TEXT and (n_best or 1) > 1:
        raise UserError(
            "plain text has one translation a line: for --n-best, add --format jsonl or moses"
        )
    if quiet:
        logging.getLogger("gpudec").setLevel(logging.ERROR)
    flags: dict[str, Any] = {
        "beam": beam,
        "threshold": threshold,
        "distortion_limit": distortion_limit,
    }
    flags |= {"constraint": constraint, "parser": parser}
    settings = parse_assignments(assignments or [])
    settings |= {key: value for key, value in flags.items() if value is not None}
    # A wrong input or output is reported before the wait for torch and the model.
    lines = CountedInput(source, encoding)
    if trees and is_standard_stream(trees) and is_standard_stream(source):
        raise UserError("the text and its trees cannot both be standard input: name a file")
    tree_file = TreeFile.of(trees, encoding) if trees else None
    with ExitStack() as stack:
        stack.enter_context(_clean_exits())
        file = stack.enter_context(open_output(target))
        from gpudec.bulk.job import Output, translate_into

        translator = load_translator(model, settings, device, threads, batch_size, tokenized)
        stack.enter_context(_frozen_heap())
        has_bar = not quiet and _has_free_terminal(source, file)
        show = stack.enter_context(progress_bar(lines)) if has_bar else lambda done: None
        output = Output(file, form, n_best, flushes=not is_compressed_output(target))
        translate_into(output, translator, lines, show, tree_file)


def load_translator(
    path: Path,
    settings: dict[str, Any],
    device_name: str,
    threads: int | None,
    batch_size: int | None,
    tokenized: bool,
) -> "Translator":
    from gpudec.device.runtime import choose_device
    from gpudec.model.load import load_model
    from gpudec.systems.decoder import search_settings
    from gpudec.translator import Translator

    device = choose_device(device_name)
    model = load_model(path)
    search_settings(model, settings)  # `--set threads=2` is a mistake, not an argument below
    return Translator(
        model,
        device=device,
        threads=threads,
        batch_size=batch_size,
        tokenized=tokenized,
        **settings,
    )


def _has_free_terminal(source: Path | None, output: BinaryIO) -> bool:
    """Whether a bar would be seen, and would overwrite neither translations nor typing."""
    is_typed = is_standard_stream(source) and sys.stdin.isatty()
    return sys.stderr.isatty() and not is_typed and not output.isatty()


@contextmanager
def _frozen_heap() -> Iterator[None]:
    """Keep the garbage collector from stopping every thread to walk torch and the model again."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@contextmanager
def _clean_exits() -> Iterator[None]:
    """End quietly on a closed pipe, and tidy up on `kill` as on Ctrl-C."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, before)
        try:
            yield
        except BrokenPipeError:
            _drop_unsent_output()
            raise typer.Exit(_CLOSED_PIPE_STATUS) from None


def _drop_unsent_output() -> None:
    # Python would try to send it again at exit, and complain.
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
