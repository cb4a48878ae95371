"""Cutting a chunk, a stretch of text with no space in it, into words and punctuation.

The parts of a chunk always add up to the chunk: no character is changed, added or lost.
"""

import threading
from collections.abc import Callable
from typing import Literal

import regex

from gpudec.errors import import_extra
from gpudec.text.spacing import KATAKANA, UNSPACED_LETTERS

Kind = Literal["sentencepiece", "moses", "mecab"]
Splitter = Callable[[str], list[str]]

LETTER = rf"[[\p{{L}}\p{{M}}\p{{N}}_▁\u00ad\u200c]--[{UNSPACED_LETTERS}{KATAKANA}]]"
_CLITIC = rf"['’](?i:s|t|m|d|ll|re|ve)(?!{LETTER})"
RUN_LETTER = rf"[{UNSPACED_LETTERS}\p{{M}}ー]"
SYMBOL = r"[\p{So}\p{Sk}\p{M}\u200d]"
_RUN = rf"[{UNSPACED_LETTERS}]{RUN_LETTER}*"
_LITERAL = r"""
    (?:https?://|www\.)[!-~]*[A-Za-z0-9/]
  | [A-Za-z0-9][A-Za-z0-9._+-]{0,63}@[A-Za-z0-9-]{1,63}(?:\.[A-Za-z0-9-]{1,63})+
  | &\#?[A-Za-z0-9]{1,10}; | </?[A-Za-z][A-Za-z0-9]{0,20}/?>
"""
# kernels/text/parts.py does the same for chunks with no literal, and has to change with this.
_PART = regex.compile(
    rf"""
    {_RUN} | [{KATAKANA}]+ | {_LITERAL}
  | (?<={LETTER}){_CLITIC}
  | {LETTER}+ (?: (?:\.|(?<=\d)[,:](?=\d)) {LETTER}+ )* (?: (?!{_CLITIC})['’](?={LETTER}) )?
  | \p{{So}}{SYMBOL}*
  | (?P<sign>.)(?P=sign)*\p{{M}}*
    """,
    regex.VERBOSE | regex.VERSION1 | regex.DOTALL,
)
_HAS_LITERAL = regex.compile(_LITERAL, regex.VERBOSE).search
_LONGEST_LIBRARY_CHUNK = 4000  # MeCab fails on very long input, and sacremoses grows slow

# Whether a token is, or starts as, unsegmented text that only a subword model can cut into words.
is_run = regex.compile(rf"▁?[{UNSPACED_LETTERS}]").match


def split_by_script(chunk: str) -> list[str]:
    """Cut at punctuation and changes of script. Numbers, addresses and tags stay whole."""
    if chunk.isascii() and chunk.isalnum():
        return [chunk]
    return [match[0] for match in _PART.finditer(chunk)]


def make_splitter(kind: Kind, language: str | None) -> Splitter:
    if kind == "sentencepiece":
        return split_by_script
    library_split = _moses(language) if kind == "moses" else _mecab()

    def split(chunk: str) -> list[str]:
        if len(chunk) <= _LONGEST_LIBRARY_CHUNK and chunk.isprintable() and not _HAS_LITERAL(chunk):
            parts = library_split(chunk)
            if "".join(parts) == chunk:
                return parts
        elif len(parts := split_by_script(chunk)) > 1:
            return [piece for part in parts for piece in (split(part) if is_run(part) else [part])]
        return split_by_script(chunk)

    return split


def _moses(language: str | None) -> Splitter:
    from sacremoses import MosesTokenizer

    tokenizer = MosesTokenizer((language or "en").replace("_", "-").partition("-")[0].lower())
    return lambda chunk: [chunk] if chunk.isalpha() else tokenizer.tokenize(chunk, escape=False)


def _mecab() -> Splitter:
    fugashi = import_extra("fugashi", "ja", "the mecab tokenizer")
    dictionary = import_extra("unidic_lite", "ja", "the mecab tokenizer").DICDIR
    tagger = fugashi.GenericTagger(f'-Owakati -r "{dictionary}/mecabrc" -d "{dictionary}"')
    lock = threading.Lock()

    def split(chunk: str) -> list[str]:
        with lock:
            return tagger.parse(chunk).split()

    return split
