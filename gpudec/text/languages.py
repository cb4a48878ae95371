"""Language tags such as de, pt-BR and zh_CN, in the names of files and of columns."""

import re
from functools import cache
from pathlib import PurePath

Languages = tuple[str | None, str | None]  # of the source and of the target, where known

SOURCE, TARGET = "source", "target"
_ROLES = {
    SOURCE: "source src from original term terms word phrase quelle begriff ausgangssprache "
    "terme término origen 原文 用語 术语",
    TARGET: "target tgt trg to translation translations ziel zielsprache übersetzung "
    "cible traduction destino traducción 訳文 訳語 译文",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_FILLERS = {"term", "terms", "text", "word", "phrase", "sentence", "segment", "language", "lang"}
_HEADER_LOCALES = ("en", "de", "fr", "es", "ja", "zh")
_TAG = re.compile(r"(?ai)([a-z]{2,3})((?:[-_](?:[a-z]{2}|[a-z]{4}|[0-9]{3})){0,2})(@[a-z]+)?")
_WRAPPINGS = (".gz", ".xz", ".bz2", ".zst", ".zstd", ".txt")
_NOT_LANGUAGES = {"src", "tgt", "trg", "ref", "tok", "raw", "dev", "new", "doc", "bin", "tmp"}


def primary_language(tag: str | None) -> str:
    """pt for pt-BR, and nothing for None."""
    return subtags(tag or "")[0]


def subtags(tag: str) -> list[str]:
    return re.split("[-_@]", tag.lower())


def language_in_name(path: PurePath) -> str | None:
    """The language that ends a name such as train.de, train.pt-BR.gz or train.deu."""
    endings = [ending[1:] for ending in path.suffixes if ending.lower() not in _WRAPPINGS]
    return _language_tag(endings[-1]) if endings and endings[-1][0].islower() else None


def column_meaning(name: str) -> str | None:
    """The role or the language that a column's name gives, as in `Source term` or `de-DE`."""
    text = re.sub(r"\s*\(.*\)$", "", name.strip())
    words = re.split(r"[\s_:-]+", text.casefold())
    bare = " ".join(word for word in words if word not in _FILLERS) or words[0]
    if role := _ROLE_OF.get(bare):
        return role
    # Too many words of three letters are some language's code.
    tag = _language_tag(text) if len(words) > 1 else None
    return (
        tag if tag and primary_language(tag) in _language_codes() else _language_codes().get(bare)
    )


def _language_tag(text: str) -> str | None:
    if not (match := _TAG.fullmatch(text)) or match[1] in _NOT_LANGUAGES:
        return None
    code = match[1].lower()
    if len(code) == 3:
        from babel import Locale
        from babel.core import get_global

        code = primary_language(get_global("language_aliases").get(code, code))
        if code not in Locale("en").languages:
            return None
    return code + text[match.end(1) :]


@cache
def _language_codes() -> dict[str, str]:
    from babel import Locale

    names = [pair for locale in _HEADER_LOCALES for pair in Locale(locale).languages.items()]
    return {key.casefold(): code for code, name in names if len(code) == 2 for key in (code, name)}
