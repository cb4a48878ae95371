"""pocketsphinx: a small English recogniser that needs no download."""

from functools import cache
from typing import Any

import numpy as np

from gpudec.errors import import_extra

_QUIETEST_SPEECH = 16  # the peak, of 32,768


def recognize(samples: bytes, language: str) -> str:
    """The words in 16 kHz mono audio of 16-bit samples."""
    # A muted microphone gives zeros, in which pocketsphinx hears words.
    if np.abs(np.frombuffer(samples, "<i2").astype(np.int32)).max(initial=0) < _QUIETEST_SPEECH:
        return ""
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
