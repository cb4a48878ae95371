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
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

from gpudec.bench.demands import Demands, count_demands
from gpudec.device.runtime import CPU, Device
from gpudec.errors import UserError
from gpudec.model.model import Model
from gpudec.stream.decoder import search_settings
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

    def on_cpu(self) -> Self:
        twin = copy.copy(self)
        twin.name, twin._device = CPU_TWIN, CPU
        return twin

    def demands(self, lines: Sequence[str]) -> Demands:
        rows = tokenized_rows(None if self.tokenized else self.model.source_tokenizer, lines)
        return count_demands(self.model, search_settings(self.model, self._settings), rows)

    def translator(self, beam: int, threads: int, batch_size: int | None = None) -> Translator:
        """The model is loaded anew, so that no run profits from the caches of an earlier one."""
        translator = Translator(
            _loaded_again(self._path),
            device=self._device,
            threads=threads,
            batch_size=batch_size,
            tokenized=self.tokenized,
            **{**self._settings, "beam": beam},
        )
        translator.translate(["."])  # loads the kernels, and indexes the vocabularies
        return translator

    def translate(self, lines: Sequence[str], setting: str, threads: int) -> Run:
        translator = self.translator(int(setting), threads)
        start = time.perf_counter()
        results = translator.translate(lines)
        texts = [result.text for result in results]
        return Run(time.perf_counter() - start, texts, [result.score for result in results])

    def command(self, setting: str, threads: int) -> list[str]:
        return [
            *(sys.executable, "-m", "gpudec", "translate", "-m", str(self._path)),
            *("--beam", setting, "--threads", str(threads), "--device", str(self._device)),
            *(["--tokenized"] if self.tokenized else []),
            *(f"--set={key}={_as_typed(value)}" for key, value in self._settings.items()),
        ]


def _loaded_again(path: Path) -> Model:
    """Without the notes that the first loading gave."""
    logging.disable(logging.WARNING)
    try:
        return load_model(path)
    finally:
        logging.disable(logging.NOTSET)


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
        source.write("".join(f"{line}\n" for line in lines).encode())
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
