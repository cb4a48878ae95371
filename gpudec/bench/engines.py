"""The decoders that a benchmark times: gpudec, and any command that translates standard input."""

import copy
import logging
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, Self

from gpudec.bench.demands import Demands, count_demands
from gpudec.bench.text_path import REPEAT_BYTES
from gpudec.bulk import jobs
from gpudec.bulk.engine import JobSpec, LocalEngine
from gpudec.bulk.reading import Reading
from gpudec.bulk.run import Run as BulkRun
from gpudec.device.runtime import CPU, Device
from gpudec.errors import UserError
from gpudec.records.kinds import Kind
from gpudec.stream.batches import default_threads
from gpudec.stream.decoder import search_settings
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.trees import needs_trees
from gpudec.systems.load import load_model
from gpudec.text.tokenizer import Tokenizer
from gpudec.text.tokens import split_tokens
from gpudec.translator import Translator

CPU_TWIN = "gpudec on cpu"  # timed beside gpudec on a GPU

_STOPWATCH = Path(__file__).with_name("stopwatch.py")
_SCORED_LINE = re.compile(r"(-?[0-9.]*[0-9](?:e[-+]?[0-9]+)?)(?: (.*))?")


@dataclass(frozen=True)
class Run:
    seconds: float  # wall-clock
    texts: list[str]
    scores: list[float] | None = None
    peak_megabytes: float = 0.0


class Engine(Protocol):
    name: str
    times_loading: bool  # whether `translate` includes the time to start and load the model

    def translate(self, lines: Sequence[str], setting: str, threads: int) -> Run: ...

    def command(self, setting: str, threads: int) -> list[str]:
        """What a user would run."""


class Gpudec:
    name = "gpudec"
    times_loading = False

    def __init__(
        self, path: Path, device: Device, tokenized: bool, settings: Mapping[str, Any]
    ) -> None:
        self.model = load_model(path)
        search = search_settings(self.model, settings)
        if needs_trees(search) and not getattr(search, "parser", ""):
            raise UserError(
                "bench reads no tree files, and the constraint ist needs trees: "
                "add --set parser=NAME, or --set constraint=itg"
            )
        self._path, self._device, self._settings = path, device, settings
        self.tokenized = tokenized or self.model.source_tokenizer is None
        self._scores: dict[tuple[str, str, int], list[float]] = {}

    def describe(self) -> dict[str, str]:
        """The model and the settings, but for the beam."""
        model, lm = self.model, self.model.lm
        facts = {"system": ", ".join([model.system, *model.features])}
        if model.source_language and model.target_language:
            facts["languages"] = f"{model.source_language} to {model.target_language}"
        megabytes = sum(tensor.nbytes for tensor in lm.tensors().values()) / 1e6
        facts["rules"] = f"{len(model.rules):,}"
        facts["LM"] = f"order {lm.order}, {megabytes:,.0f} MB"
        facts["text"] = "tokenized" if self.tokenized else "raw"
        return facts | {f"--set {key}": _as_typed(value) for key, value in self._settings.items()}

    def on_cpu(self) -> Self:
        twin = copy.copy(self)
        twin.name, twin._device = CPU_TWIN, CPU
        return twin

    def demands(self, lines: Sequence[str]) -> Demands:
        rows = tokenized_rows(None if self.tokenized else self.model.source_tokenizer, lines)
        return count_demands(self.model, search_settings(self.model, self._settings), rows)

    def translator(self, beam: int, threads: int, batch_size: int | None = None) -> Translator:
        """The model is loaded anew, so that no run profits from the caches of an earlier one."""
        with _without_notes():
            model = load_model(self._path)
        translator = Translator(
            model,
            device=self._device,
            threads=threads,
            batch_size=batch_size,
            tokenized=self.tokenized,
            **{**self._settings, "beam": beam},
        )
        translator.translate(["."])  # loads the kernels, and indexes the vocabularies
        return translator

    def translate(self, lines: Sequence[str], setting: str, threads: int) -> Run:
        return replace(self._timed(lines, setting, threads), scores=self._scored(lines, setting))

    def _timed(self, lines: Sequence[str], setting: str, threads: int) -> Run:
        """From one text file to another, as `gpudec translate` goes once it has started."""
        settings, options = {**self._settings, "beam": int(setting)}, Options(self.tokenized)
        spec = JobSpec(self._path, settings, options, threads=threads)
        with _without_notes():
            engine = LocalEngine(spec, self._device)
        engine.all_outputs(Lines.of(["."]))
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "source.txt"), Path(folder, "target.txt")
            source.write_bytes(_as_text(lines))
            job, reading = jobs.Job(source, target, kind=Kind.TEXT), Reading(kind=Kind.TEXT)
            start = time.perf_counter()
            BulkRun(spec, reading, REPEAT_BYTES).translate([job], lambda: engine)
            seconds = time.perf_counter() - start
            texts = target.read_bytes().decode().split("\n")[:-1]
        return Run(seconds, texts)

    def _scored(self, lines: Sequence[str], setting: str) -> list[float]:
        """Plain text has no scores, so they take a pass of their own."""
        key = (self.name, setting, hash(tuple(lines)))
        if key not in self._scores:
            translator = self.translator(int(setting), default_threads(self._device))
            self._scores[key] = [result.score for result in translator.translate(lines)]
        return self._scores[key]

    def command(self, setting: str, threads: int) -> list[str]:
        return [
            *(sys.executable, "-m", "gpudec", "translate", "-m", str(self._path)),
            *("--beam", setting, "--threads", str(threads), "--device", str(self._device)),
            *(["--tokenized"] if self.tokenized else []),
            *(f"--set={key}={_as_typed(value)}" for key, value in self._settings.items()),
        ]


@contextmanager
def _without_notes() -> Iterator[None]:
    """The first loading of the model has given them."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _as_text(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def tokenized_rows(tokenizer: Tokenizer | None, lines: Sequence[str]) -> list[list[str]]:
    return tokenizer.tokenize(list(lines)) if tokenizer else list(map(split_tokens, lines))


def _as_typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


class Peer:
    """A command in which {setting} and {threads} are filled in. No shell reads it."""

    times_loading = True

    def __init__(self, template: str, has_scores: bool, name: str = "peer") -> None:
        self.name = name
        try:
            self._words = shlex.split(template)
        except ValueError as error:
            raise UserError(f"--peer is not a command ({error}): close its quotes") from None
        if not self._words:
            raise UserError("--peer is empty: give the command that runs the other decoder")
        self._has_scores = has_scores
        self.has_setting, self.has_threads = "{setting}" in template, "{threads}" in template

    def command(self, setting: str, threads: int) -> list[str]:
        return [
            word.replace("{setting}", setting).replace("{threads}", str(threads))
            for word in self._words
        ]

    def translate(self, lines: Sequence[str], setting: str, threads: int) -> Run:
        run = run_command(self.command(setting, threads), lines)
        if not self._has_scores:
            return run
        matches = [_SCORED_LINE.fullmatch(text) for text in run.texts]
        scored = [match for match in matches if match]
        if len(scored) < len(matches):
            raise UserError(
                f"line {matches.index(None) + 1} of the peer's output does not start with a score: "
                "have it print one (Moses: -output-hypo-score 1), or pass --match bleu"
            )
        texts, scores = [match[2] or "" for match in scored], [float(match[1]) for match in scored]
        return Run(run.seconds, texts, scores, run.peak_megabytes)


def run_command(command: list[str], lines: Sequence[str]) -> Run:
    """Time a process from its start to its end."""
    with (
        tempfile.TemporaryFile() as source,
        tempfile.TemporaryFile() as output,
        tempfile.TemporaryFile() as messages,
    ):
        source.write(_as_text(lines))
        source.seek(0)
        measured = subprocess.run(
            [sys.executable, "-I", "-S", os.fspath(_STOPWATCH), str(output.fileno()), *command],
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=messages,
            pass_fds=[output.fileno()],
        )
        output.seek(0)
        messages.seek(0)
        texts = output.read().decode(errors="replace").split("\n")
        complaint = messages.read().decode(errors="replace").strip().rpartition("\n")[2]
    if measured.returncode:
        raise UserError(f"{shlex.join(command)} failed: {complaint or 'it gave no message'}")
    texts = [text.strip() for text in (texts if texts[-1] else texts[:-1])]
    if len(texts) != len(lines):
        raise UserError(
            f"{shlex.join(command)} wrote {len(texts):,} lines for {len(lines):,}: "
            "it must write one translation for each line of standard input"
        )
    seconds, megabytes = map(float, measured.stdout.split())
    return Run(seconds, texts, None, megabytes)
