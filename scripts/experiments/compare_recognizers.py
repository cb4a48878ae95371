"""Error rates on synthetic speech, sent through `gpudec serve` with models of en-ja and ja-en.

Tanaka's test sentences are read out, a few to a recording: English by Piper (piper-tts on PyPI),
and Japanese by Open JTalk (Debian's open-jtalk, open-jtalk-mecab-naist-jdic and
hts-voice-nitech-jp-atr503-m001). Case and punctuation do not count, but every other difference in
spelling does. Agreement is the chrF of the speech's translation against that of the true text.
"""

import argparse
import io
import json
import subprocess
import sys
import unicodedata
import wave
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil
import regex
from huggingface_hub import hf_hub_download
from scipy.signal import resample_poly

from gpudec.metrics.scoring import compare, score
from gpudec.server.speech import SAMPLE_RATE
from gpudec.text.files import read_lines

PIPER_VOICE = "rhasspy/piper-voices", "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
OPEN_JTALK = (
    *("open_jtalk", "-x", "/var/lib/mecab/dic/open-jtalk/naist-jdic", "-ow", "/dev/stdout"),
    *("-m", "/usr/share/hts-voice/nitech-jp-atr503-m001/nitech_jp_atr503_m001.htsvoice"),
)
TARGETS = {"en": "ja", "ja": "en"}
ERROR_RATES = {"en": "wer", "ja": "cer"}
PAUSE = SAMPLE_RATE // 3


def written(line: str, language: str) -> str:
    if language == "ja":
        return line.replace(" ", "")
    line = regex.sub(r" (?=[.,?!'])", "", line)
    return regex.sub(r"^\w|\bi\b", lambda letter: letter[0].upper(), line)


def plain(text: str, language: str) -> str:
    words = regex.findall(r"[\w']+", unicodedata.normalize("NFKC", text).lower())
    return ("" if language == "ja" else " ").join(words)


@cache
def piper() -> Any:
    repository, name = PIPER_VOICE
    files = (hf_hub_download(repository, name + ending) for ending in ("", ".json"))
    return import_module("piper").PiperVoice.load(*files)


def spoken(sentence: str, language: str) -> np.ndarray:
    audio = io.BytesIO()
    if language == "ja":
        audio.write(subprocess.check_output(OPEN_JTALK, input=sentence.encode()))
    else:
        with wave.open(audio, "wb") as file:
            piper().synthesize_wav(sentence, file)
    with wave.open(io.BytesIO(audio.getvalue())) as file:
        samples = np.frombuffer(file.readframes(audio.tell()), "<i2").astype(float)
        return np.pad(resample_poly(samples, SAMPLE_RATE, file.getframerate()), (0, PAUSE))


def recording(sentences: list[str], language: str, path: Path) -> bytes:
    if not path.exists():
        samples = np.concatenate([spoken(sentence, language) for sentence in sentences])
        with wave.open(str(path), "wb") as file:
            file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
            file.writeframes(samples.clip(-32768, 32767).astype("<i2").tobytes())
    return path.read_bytes()


@contextmanager
def serving(flags: list[str]) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "gpudec", "serve", "--port", "0", "--threads", "1", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            for line in server.stderr:
                print(line, end="", file=sys.stderr)
                if line.startswith("serving on"):
                    yield line.split()[-1], psutil.Process(server.pid)
                    return
            sys.exit("the server did not start")
        finally:
            server.terminate()


def post(url: str, body: bytes, kind: str) -> Any:
    with build_opener(ProxyHandler({})).open(Request(url, body, {"Content-Type": kind})) as answer:
        return json.load(answer)


def recognizer_seconds(server: psutil.Process) -> float:
    return sum(sum(child.cpu_times()[:2]) for child in server.children())


def figures(url: str, server: psutil.Process, language: str, said: dict[str, bytes]) -> list[str]:
    way, start = f"source={language}&target={TARGETS[language]}", recognizer_seconds(server)
    answers = [post(f"{url}/translate_speech?{way}", wav, "audio/wav") for wav in said.values()]
    seconds = (recognizer_seconds(server) - start) / len(said)
    asked = json.dumps({"q": list(said)}).encode()
    of_text = post(f"{url}/translate?{way}", asked, "application/json")["translatedText"]
    of_speech = [answer["translations"][0]["translatedText"] for answer in answers]
    print(answers[0], file=sys.stderr)
    heard = [plain(answer["recognizedText"], language) for answer in answers]
    truth, metric = [plain(text, language) for text in said], ERROR_RATES[language]
    errors = compare(truth, heard, [truth], metrics=[metric], tokenize="none")[metric].second
    agreement = score(of_speech, [of_text], metrics=["chrf"])["chrf"]
    rate = f"{metric.upper()} {errors.score:.1f} ({errors.low:.1f} to {errors.high:.1f})"
    peak = max(child.memory_info().rss for child in server.children()) / 1e6
    return [rate, f"{agreement:.0f}", f"{seconds:.1f}", f"{peak:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tanaka/")
    parser.add_argument("output", type=Path, help="where the recordings are kept for reuse")
    parser.add_argument("models", nargs="+", help="for raw text, as `gpudec serve -m` takes them")
    parser.add_argument(
        "--recognizers",
        nargs="+",
        default=["pocketsphinx", *(f"openai/whisper-{size}" for size in ("tiny", "base", "small"))],
    )
    parser.add_argument("--recordings", type=int, default=12)
    parser.add_argument("--sentences", type=int, default=5, help="in a recording")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    said, size = {language: {} for language in TARGETS}, arguments.sentences
    for language, recordings in said.items():
        path = arguments.data / "tanaka" / f"test.{language}"
        lines = [written(line, language) for line in read_lines(path)]
        for first in range(0, arguments.recordings * size, size):
            some, path = lines[first : first + size], f"{language}-{first}-{size}.wav"
            text = ("" if language == "ja" else " ").join(some)
            recordings[text] = recording(some, language, arguments.output / path)
    print("| recogniser | language | error rate, % | agreement | CPU s a recording | MB |")
    print("|---" * 6 + "|")
    for name in arguments.recognizers:
        is_sphinx = name == "pocketsphinx"
        flags = ["--recognizer=en=pocketsphinx" if is_sphinx else f"--speech-model={name}"]
        with serving([*flags, *(f"--model={model}" for model in arguments.models)]) as service:
            for language in ["en"] if is_sphinx else said:
                cells = [name, language, *figures(*service, language, said[language])]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
