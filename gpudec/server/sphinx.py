"""The English recogniser that the extra `speech` brings."""

from functools import cache
from typing import Any

from gpudec.errors import import_extra


def recognize(samples: bytes, language: str) -> str:
    """The words in 16 kHz mono audio of 16-bit samples."""
    decoder = _decoder()
    decoder.reinit_feat()  # or the noise estimate of one speaker would carry over to the next
    decoder.start_utt()
    decoder.process_raw(samples, full_utt=True)
    decoder.end_utt()
    best = decoder.hyp()
    return best.hypstr if best else ""


@cache
def _decoder() -> Any:
    return import_extra("pocketsphinx", "speech", "recognising speech").Decoder(loglevel="FATAL")
