"""Speech recognition, in a process of its own: a recogniser may hold the GIL for seconds."""

import asyncio
import io
import multiprocessing
import os
import pkgutil
import signal
import threading
import wave
from collections.abc import Collection, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from importlib.util import find_spec

from gpudec.errors import UserError
from gpudec.server.limits import MAX_AUDIO_SECONDS, MAX_WAITING_RECORDINGS, Capacity, Refusal

SAMPLE_RATE = 16_000

_SAMPLE_BYTES = 2
_DEFAULT = "gpudec.server.sphinx:recognize"
_WANTED = "send a WAV file of 16 kHz, mono, 16-bit PCM as the whole body"


def choose_recognizers(assignments: Sequence[str], sources: Collection[str]) -> dict[str, str]:
    """Each language's function, from such as de,fr=module:function."""
    english = [code for code in sources if code[:3] in ("en", "en-", "en_")]
    chosen = dict.fromkeys(english, _DEFAULT) if find_spec("pocketsphinx") else {}
    for assignment in assignments:
        codes, _, name = assignment.partition("=")
        if name != "none":
            _check_function(name, assignment)
        for code in map(str.strip, codes.split(",")):
            if code not in sources:
                raise UserError(f"no model reads {code!r}: --recognizer takes {', '.join(sources)}")
            chosen[code] = name
    return {code: name for code, name in chosen.items() if name != "none"}


class Recognizers:
    def __init__(self, functions: dict[str, str]) -> None:
        self.functions = functions  # by language, as module:function
        self._queue = Capacity(MAX_WAITING_RECORDINGS)
        self._pool: ProcessPoolExecutor | None = None

    async def recognize(self, audio: bytes, language: str) -> str:
        if language not in self.functions:
            others = ", ".join(self.functions) or "no language"
            raise Refusal(
                400, f"this server recognises speech in {others}: send {language} as text"
            )
        job = _recognize, self.functions[language], read_samples(audio), language
        self._pool = pool = self._pool or ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), _start_worker
        )
        with self._queue.taken(1):
            try:
                return await asyncio.wrap_future(pool.submit(*job))
            except BrokenProcessPool:
                if self._pool is pool:
                    self._pool = None
                raise Refusal(503, "the recogniser stopped and starts anew: try again") from None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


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


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _recognize(function: str, samples: bytes, language: str) -> str:
    return pkgutil.resolve_name(function)(samples, language)
