"""What counts as a word when text is scored."""

import logging
import re
from collections.abc import Iterable
from typing import Literal

from sacrebleu.metrics import BLEU

from gpudec.errors import UserError
from gpudec.metrics.measurement import Lines

logger = logging.getLogger(__name__)

# sacrebleu's tokenizers, less those that download a model.
Tokenization = Literal["auto", "none", "13a", "intl", "zh", "char", "ja-mecab", "ko-mecab"]

_HAN = re.compile("[\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]")
# Kana, Thai, Lao, Tibetan, Burmese and Khmer.
_OTHER_UNSPACED = re.compile("[\u3040-\u30ff\uff66-\uff9f\u0e00-\u109f\u1780-\u17ff]")
_SAMPLE_LINES = 2000
_LONG_TOKEN = 8  # characters; few words in these scripts are as long


class WordSplitter:
    """Splits a line as sacrebleu's BLEU does."""

    def __init__(self, tokenization: str, lowercase: bool = False) -> None:
        self.tokenization = tokenization
        self.lowercase = lowercase
        try:
            self._tokenizer = BLEU(tokenize=tokenization).tokenizer
        except RuntimeError as error:
            extra = tokenization.partition("-")[0]
            raise UserError(
                f'--tokenize {tokenization} needs MeCab: run pip install "sacrebleu[{extra}]"'
            ) from error

    def __call__(self, line: str) -> list[str]:
        return self._tokenizer((line.lower() if self.lowercase else line).rstrip()).split()

    @property
    def signature(self) -> str:
        return f"case:{'lc' if self.lowercase else 'mixed'}|tok:{self._tokenizer.signature()}"


def choose_tokenization(asked: str, texts: Iterable[Lines]) -> str:
    """Settle `auto`, and warn where the tokenization asked for would take clauses for words."""
    needed = {_unspaced_tokenization(lines) for lines in texts} - {None}
    if not needed:
        return "13a" if asked == "auto" else asked
    fitting = "zh" if needed == {"zh"} else "char"
    if asked == "auto":
        logger.info("the text has no spaces between words, so characters count as words")
        return fitting
    if asked in ("none", "13a", "intl", "zh") and asked != fitting:
        logger.warning(
            "the text has no spaces between words, so whole clauses count as words and word "
            "scores mean little: split it into words, or leave out --tokenized and --tokenize"
        )
    return asked


def _unspaced_tokenization(lines: Lines) -> str | None:
    """The tokenization for text in a script without spaces, unless it has been split already."""
    sample = [line for line in lines[:: len(lines) // _SAMPLE_LINES + 1] if line.strip()]
    tokens = " ".join(sample).split()
    text = "".join(tokens)
    han, other = len(_HAN.findall(text)), len(_OTHER_UNSPACED.findall(text))
    if han + other <= 0.3 * len(text):
        return None
    in_long_tokens = sum(len(token) for token in tokens if len(token) >= _LONG_TOKEN)
    if in_long_tokens < 0.4 * len(text) and len(tokens) >= 2 * len(sample):
        return None
    return "zh" if other < 0.02 * han else "char"
