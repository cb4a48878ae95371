"""Whisper (Radford et al. 2023), the recogniser that the extra `speech` brings."""

import os
import sys
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpudec.errors import UserError, import_extra, shown

DEFAULT_MODEL = "openai/whisper-small"

# The default model's, so that a server can start without fetching it.
_CODES = (
    "af am ar as az ba be bg bn bo br bs ca cs cy da de el en es et eu fa fi fo fr gl gu ha haw "
    "he hi hr ht hu hy id is it ja jw ka kk km kn ko la lb ln lo lt lv mg mi mk ml mn mr ms mt "
    "my ne nl nn no oc pa pl ps pt ro ru sa sd si sk sl sn so sq sr su sv sw ta te tg th tk tl "
    "tr tt uk ur uz vi yi yo zh"
)
LANGUAGES = frozenset(_CODES.split())

_OTHER_CODES = {"fil": "tl", "iw": "he", "jv": "jw", "nb": "no"}
_NO_SPEECH = 0.6  # the paper's threshold for the probability of the token that says so
_MOST_TOKENS = 400  # of the decoder's 448 positions
_LOOP_TOKENS = 6  # a text that never ended is decoded again, with no n-gram this long repeated


def whisper_code(language: str) -> str:
    """Whisper's name for a model's language: pt for pt-BR."""
    code = language.lower().replace("_", "-").partition("-")[0]
    return _OTHER_CODES.get(code, code)


@dataclass(frozen=True)
class Whisper:
    """Small enough to send to another process, which loads the model at its first use."""

    model: str = DEFAULT_MODEL  # a name on the Hugging Face hub, or a folder
    device: str = "cpu"

    def languages(self) -> frozenset[str]:
        settings = _loaded(self)[1].generation_config
        names = settings.lang_to_id if settings.is_multilingual else ["en"]
        return frozenset(name.strip("<|>") for name in names)

    def __call__(self, samples: bytes, language: str) -> str:
        """The words in up to 30 seconds of 16 kHz mono audio of 16-bit samples."""
        processor, network = _loaded(self)
        audio, rate = (
            np.frombuffer(samples, "<i2") / 32768,
            processor.feature_extractor.sampling_rate,
        )
        features = processor(audio, sampling_rate=rate, return_tensors="pt").input_features
        encoded = network.get_encoder()(features.to(self.device))
        if _chance_of_no_speech(network, encoded) > _NO_SPEECH:
            return ""
        options = {"encoder_outputs": encoded, "max_new_tokens": _MOST_TOKENS, "num_beams": 1}
        if network.generation_config.is_multilingual:
            options |= {"language": whisper_code(language), "task": "transcribe"}
        [tokens] = network.generate(**options)
        if len(tokens) >= _MOST_TOKENS:
            [tokens] = network.generate(**options, no_repeat_ngram_size=_LOOP_TOKENS)
        return processor.decode(tokens, skip_special_tokens=True).strip()


def _chance_of_no_speech(network: Any, encoded: Any) -> float:
    """Whisper makes up words for silence and for noise, unless it is asked this first."""
    settings = network.generation_config
    start = encoded.last_hidden_state.new_tensor([[settings.decoder_start_token_id]]).long()
    logits = network(encoder_outputs=encoded, decoder_input_ids=start, use_cache=False).logits
    return float(logits[0, 0].softmax(0)[settings.no_timestamps_token_id - 1])


@cache
def _loaded(whisper: Whisper) -> tuple[Any, Any]:
    """The processor, which makes spectrograms and spells tokens, and the network."""
    # In a checkout, transformers would take our `kernels` for its package of that name.
    sys.modules.setdefault("kernels", None)  # type: ignore[arg-type]
    transformers = import_extra("transformers", "speech", "recognising speech")
    transformers.logging.set_verbosity_error()
    if not sys.stderr.isatty():
        transformers.logging.disable_progress_bar()
    name = os.path.expanduser(whisper.model)
    try:
        if transformers.WhisperConfig.get_config_dict(name)[0].get("model_type") != "whisper":
            raise ValueError("it has no config.json of a Whisper model")
        processor = transformers.WhisperProcessor.from_pretrained(name)
        network, report = transformers.WhisperForConditionalGeneration.from_pretrained(
            name, dtype="float32", use_kernels=False, output_loading_info=True
        )
        if report["missing_keys"]:
            raise ValueError("some of its weights are missing")
        if not hasattr(network.generation_config, "is_multilingual"):
            raise ValueError("it has no generation_config.json that names its languages")
        if len(processor.tokenizer) <= network.generation_config.no_timestamps_token_id:
            raise ValueError("its tokenizer's files are missing")
    except Exception as error:  # the hub's client and each file's reader have errors of their own
        cause = str(error).strip().partition("\n")[0].partition(". ")[0]
        raise UserError(
            f"cannot load the speech model {shown(name)} ({cause[:200]}): give --speech-model a "
            "Whisper model's name on the Hugging Face hub, or a folder with all of its files"
        ) from None
    return processor, network.requires_grad_(False).to(whisper.device)
