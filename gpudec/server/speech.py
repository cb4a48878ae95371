"""Speech recognition, in a process of its own: a recogniser may hold the GIL for seconds."""

import asyncio
import io
import logging
import multiprocessing
import os
import pkgutil
import signal
import threading
import wave
from collections.abc import Callable, Collection, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import Any, Self

from gpudec.errors import UserError, import_extra, shown
from gpudec.server.limits import MAX_AUDIO_SECONDS, MAX_WAITING_RECORDINGS, Capacity, Refusal
from gpudec.server.whisper import DEFAULT_MODEL, LANGUAGES, Whisper, whisper_code

logger = logging.getLogger(__name__)

SAMPLE_RATE = 16_000
WHISPER = "whisper"
SPHINX = "gpudec.server.sphinx:recognize"

_SAMPLE_BYTES = 2
_WANTED = "send a WAV file of 16 kHz, mono, 16-bit PCM as the whole body"


def choose_recognizers(
    assignments: Sequence[str], sources: Collection[str], heard: Collection[str] = ()
) -> dict[str, str]:
    """Each language's recogniser, from such as de,fr=module:function. Whisper knows `heard`."""
    english = [code for code in sources if whisper_code(code) == "en"]
    chosen = dict.fromkeys(english, SPHINX) if find_spec("pocketsphinx") else {}
    chosen |= {code: WHISPER for code in sources if whisper_code(code) in heard}
    for assignment in assignments:
        codes, _, name = assignment.partition("=")
        if name == "pocketsphinx":
            name = SPHINX
        if name != "none":
            _check_function(name, assignment)
        for code in map(str.strip, codes.split(",")):
            if code not in sources:
                raise UserError(f"no model reads {code!r}: --recognizer takes {', '.join(sources)}")
            if name == SPHINX and code not in english:
                raise UserError(f"--recognizer {assignment}: pocketsphinx hears only English")
            chosen[code] = name
    if SPHINX in chosen.values():
        import_extra("pocketsphinx", "speech", "recognising speech")
    return {code: name for code, name in chosen.items() if name != "none"}


class Recognizers:
    def __init__(self, functions: dict[str, str], whisper: Whisper | None = None) -> None:
        self.functions = functions  # by language: WHISPER, or module:function
        self._whisper = whisper or Whisper()
        self._queue = Capacity(MAX_WAITING_RECORDINGS)
        self._worker: _Worker | None = None

    @classmethod
    def chosen(
        cls, assignments: Sequence[str], sources: Collection[str], model: str | None, device: str
    ) -> Self:
        """A `model` that the user names is loaded now, and the default at the first recording."""
        # Many have transformers for other reasons, and want no model fetched.
        has_extra = find_spec("transformers") and find_spec("pocketsphinx")
        functions = choose_recognizers(assignments, sources, LANGUAGES if has_extra else ())
        recognizers = cls(functions, Whisper(DEFAULT_MODEL if model is None else model, device))
        if model is not None:
            try:
                heard = recognizers._load_whisper(sources)
            except BaseException:
                recognizers.close()
                raise
            recognizers.functions = choose_recognizers(assignments, sources, heard)
        return recognizers

    async def recognize(self, audio: bytes, language: str) -> str:
        if language not in self.functions:
            others = ", ".join(self.functions) or "no language"
            raise Refusal(
                400, f"this server recognises speech in {others}: send {language} as text"
            )
        samples, function = read_samples(audio), self.functions[language]
        with self._queue.taken(1):
            if function != WHISPER:
                return await self._result(_recognize, function, samples, language)
            try:
                return await self._result(self._whisper, samples, language)
            except UserError as error:
                logger.warning("%s", error)
            if whisper_code(language) != "en" or not find_spec("pocketsphinx"):
                cure = f"send {language} as text; the server's log has the cause"
                raise Refusal(503, f"the speech model could not be loaded: {cure}")
            logger.warning("pocketsphinx takes over %s", language)
            self.functions[language] = SPHINX
            return await self._result(_recognize, SPHINX, samples, language)

    def close(self) -> None:
        if self._worker:
            self._worker.close()

    def _load_whisper(self, sources: Collection[str]) -> Collection[str]:
        """The languages that it knows."""
        name, self._worker = shown(self._whisper.model), _Worker()
        try:
            heard = self._worker.pool.submit(self._whisper.languages).result()
        except BrokenProcessPool:
            cure = "if memory is short, give --speech-model a smaller one"
            raise UserError(f"the recogniser stopped while it loaded {name}: {cure}") from None
        if not any(whisper_code(code) in heard for code in sources):
            seen = f"the speech model {name} hears none of {', '.join(sources)}"
            raise UserError(f"{seen}: give --speech-model another, or -m codes such as de:en=MODEL")
        return heard

    async def _result(self, function: Callable[..., str], *arguments: Any) -> str:
        self._worker = worker = self._worker or _Worker()
        try:
            return await asyncio.wrap_future(worker.pool.submit(function, *arguments))
        except BrokenProcessPool:
            if self._worker is worker:
                self._worker = None
            raise Refusal(503, "the recogniser stopped and starts anew: try again") from None


class _Worker:
    """A process that ends with its pipe, even amid a download or if the server is killed."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        its_end, self._pipe = context.Pipe(duplex=False)
        self.pool = ProcessPoolExecutor(1, context, _start_worker, (its_end,))

    def close(self) -> None:
        self._pipe.close()
        self.pool.shutdown(cancel_futures=True)


def read_samples(audio: bytes) -> bytes:
    try:
        with wave.open(io.BytesIO(audio)) as file:
            channels, width, rate = file.getparams()[:3]
            samples = file.readframes(len(audio))
    except (wave.Error, EOFError, RuntimeError):
        raise Refusal(415, f"the body is not PCM audio in a WAV file: {_WANTED}") from None
    if (channels, width, rate) != (1, _SAMPLE_BYTES, SAMPLE_RATE):
        seen = f"the audio has {rate:,} Hz, {channels} channel(s) and {8 * width} bits"
        raise Refusal(415, f"{seen}: {_WANTED}")
    count = len(samples) // _SAMPLE_BYTES
    if not count:
        raise Refusal(400, "the recording is empty: speak before you stop it")
    if count > MAX_AUDIO_SECONDS * SAMPLE_RATE:
        raise Refusal(413, f"the recording is over {MAX_AUDIO_SECONDS} seconds: send it in parts")
    return samples[: count * _SAMPLE_BYTES]


def _check_function(name: str, assignment: str) -> None:
    try:
        problem = "" if callable(pkgutil.resolve_name(name)) else "that is no function"
    except (ValueError, ImportError, AttributeError) as error:
        problem = str(error)
    if problem:
        cure = "write such as de=module:function, with the module on PYTHONPATH"
        raise UserError(f"--recognizer {assignment}: {problem}: {cure}")


def _start_worker(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this
    threading.Thread(target=_end_with, args=[pipe], daemon=True).start()


def _end_with(pipe: Connection) -> None:
    with suppress(EOFError, OSError):
        pipe.recv()
    os._exit(1)


def _recognize(function: str, samples: bytes, language: str) -> str:
    return pkgutil.resolve_name(function)(samples, language)
