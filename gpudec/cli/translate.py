"""`gpudec translate`."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from gpudec.bulk.engine import Engine, JobSpec
from gpudec.bulk.jobs import Shard, list_jobs
from gpudec.bulk.placement import start_engine
from gpudec.bulk.reading import Reading
from gpudec.bulk.run import Run
from gpudec.cli import options
from gpudec.errors import UserError
from gpudec.records.kinds import Kind
from gpudec.stream.options import Options
from gpudec.text.glossary.glossary import Glossary

_CLOSED_PIPE_STATUS = 141  # what a shell reports for any filter whose reader has gone


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    MOSES = "moses"


class InputFormat(StrEnum):
    AUTO = "auto"
    TEXT = "text"
    TSV = "tsv"
    CSV = "csv"
    JSONL = "jsonl"
    PARQUET = "parquet"
    PO = "po"


class Markup(StrEnum):
    AUTO = "auto"
    NONE = "none"


class Unknown(StrEnum):
    COPY = "copy"
    DROP = "drop"
    MARK = "mark"


class OnError(StrEnum):
    FAIL = "fail"
    COPY = "copy"


def command(
    model: options.Model,
    more_sources: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="Inputs, as with -i.")
    ] = None,
    sources: Annotated[
        list[Path] | None,
        Option("--input", "-i", help="A file or a folder. [default: standard input]"),
    ] = None,
    target: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, compressed if it ends in .gz, .xz, .bz2 or .zst, or a folder for "
            "several inputs. [default: standard output]",
        ),
    ] = None,
    tokenized: options.Tokenized = False,
    markup: Annotated[
        Markup, Option(help="auto keeps tags, placeholders and addresses; none takes all as words.")
    ] = Markup.AUTO,
    glossary: Annotated[
        Path | None,
        Option(metavar="FILE", help="Terms and the translations they must get, as TSV or CSV."),
    ] = None,
    memories: Annotated[
        list[Path] | None,
        Option("--tm", metavar="FILE", help="A translation memory. Repeat it; later ones win."),
    ] = None,
    source_field: options.SourceField = None,
    target_field: options.TargetField = None,
    unknown: Annotated[
        Unknown, Option(help="What becomes of words that the model lacks; mark gives ⟦word⟧.")
    ] = Unknown.COPY,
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
    align: Annotated[
        bool, Option("--align", help="Add each translation's word links, in jsonl or moses.")
    ] = False,
    confidence: Annotated[
        bool, Option("--confidence", help="Add the chrF to expect, in jsonl or beside a column.")
    ] = False,
    distortion_limit: Annotated[
        int | None, Option(help="The longest jump in the source; -1 for no limit.")
    ] = None,
    constraint: options.Constraint = None,
    trees: options.Trees = None,
    parser: options.Parser = None,
    input_format: Annotated[
        InputFormat, Option(help="auto tells each file's format by its content and its name.")
    ] = InputFormat.AUTO,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column", metavar="K", help="A column to translate: its name, or a number from 1."
        ),
    ] = None,
    fields: Annotated[
        list[str] | None,
        Option("--field", metavar="KEY", help="A field to translate, such as a.b, a.0 or a.*.b."),
    ] = None,
    into: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Keep a column or field, and add its translation as this."),
    ] = None,
    on_error: Annotated[
        OnError, Option(help="copy passes a bad line through, and counts it.")
    ] = OnError.FAIL,
    resume: Annotated[
        bool, Option("--resume", help="Go on from a checkpoint, and skip finished outputs.")
    ] = False,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Translate only part I of N, counted from 1.")
    ] = None,
    repeat_memory: Annotated[
        int, Option(min=1, metavar="MB", help="Memory for the translations of earlier lines.")
    ] = 32,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler, or on `local`.")
    ] = None,
    device: Annotated[
        str,
        Option(help="auto, cpu, cuda, cuda:N, or a list such as cuda:0,cuda:2."),
    ] = "auto",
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
    if form == Format.TEXT and align:
        raise UserError(
            "plain text has no place for links: for --align, add --format jsonl or moses"
        )
    if form == Format.MOSES and confidence:
        raise UserError("Moses's format has no place for --confidence: use --format jsonl")
    if quiet:
        logging.getLogger("gpudec").setLevel(logging.ERROR)
    flags: dict[str, Any] = {
        "beam": beam,
        "threshold": threshold,
        "distortion_limit": distortion_limit,
    }
    flags |= {"constraint": constraint, "parser": parser}
    settings = options.overrides(assignments, flags)
    reading = Reading(
        encoding,
        tuple(columns or ()),
        tuple(fields or ()),
        tuple(into or ()),
        None if input_format == InputFormat.AUTO else Kind(input_format),
        copies_bad_lines=on_error == OnError.COPY,
        is_annotated=form != Format.TEXT,
        has_confidence=confidence,
    )
    if reading.copies_bad_lines and trees:
        raise UserError(
            "a bad line cannot be checked against its tree, so later lines might get wrong ones: "
            "leave out --on-error copy, or use --parser"
        )
    inputs = [*(sources or []), *(more_sources or [])]
    jobs = list_jobs(inputs, target, trees, None if shard is None else Shard.parse(shard), reading)
    terms = None if glossary is None else Glossary.of(glossary, encoding)
    text_options = Options(tokenized, markup.value, terms, unknown.value, confidence=confidence)
    spec = JobSpec(
        model, settings, text_options, form.value, n_best, bool(trees), threads, batch_size, align
    )
    spec = replace(spec, tm=options.memory_files(memories, source_field, target_field))
    is_typed = any(job.source is None for job in jobs) and sys.stdin.isatty()
    has_bar = not quiet and sys.stderr.isatty() and not is_typed
    with ExitStack() as stack:
        stack.enter_context(_clean_exits())

        @cache
        def engine() -> Engine:
            with _paused_collector():
                started = stack.enter_context(start_engine(spec, device, scheduler))
                stack.enter_context(_frozen_heap())
            return started

        Run(spec, reading, repeat_memory << 20, resume, has_bar).translate(jobs, engine)


@contextmanager
def _paused_collector() -> Iterator[None]:
    """Importing torch and Warp makes many objects that stay, and each collection walks them."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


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
