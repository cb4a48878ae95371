"""The output formats. Each turns some translations into lines that end with LF."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from gpudec.model.features import MOSES_NAMES
from gpudec.model.model import Model
from gpudec.translator import Translation

# Takes the translations, and the number of lines that came before them.
Formatter = Callable[[list[Translation], int], str]

# JSON allows these as they are, but many readers end a line at them.
_LINE_BREAK_ESCAPES = {"\x85": r"\u0085", "\u2028": r"\u2028", "\u2029": r"\u2029"}
_encode_json = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode


def formatter(name: str, model: Model, with_n_best: bool) -> Formatter:
    names = {feature: _moses_name(feature, model) for feature in model.weights}
    formatters: dict[str, Formatter] = {
        "text": _text,
        "jsonl": partial(_json_lines, with_n_best),
        "moses": partial(_moses, names),
    }
    return formatters[name]


def _text(translations: list[Translation], first: int) -> str:
    return "\n".join([translation.text for translation in translations]) + "\n"


def _json_lines(with_n_best: bool, translations: list[Translation], first: int) -> str:
    lines = []
    for translation in translations:
        record = _json_object(translation)
        if with_n_best:
            record = record | {"n_best": [record, *map(_json_object, translation.n_best[1:])]}
        lines.append(_encode_json(record))
    text = "\n".join(lines) + "\n"
    for character, escape in _LINE_BREAK_ESCAPES.items():
        text = text.replace(character, escape)
    return text


def _json_object(translation: Translation) -> dict[str, Any]:
    return {
        "translation": translation.text,
        "score": translation.score,
        "features": translation.features,
        "derivation": translation.derivation,
    }


def _moses(names: dict[str, str], translations: list[Translation], first: int) -> str:
    return "".join(
        _moses_line(number, candidate, names)
        for number, translation in enumerate(translations, first)
        for candidate in translation.n_best
    )


def _moses_line(number: int, candidate: Translation, names: dict[str, str]) -> str:
    fields = []
    for name, values in candidate.features.items():
        fields.append(f"{names[name]}=")
        fields += [f"{value:.12g}" for value in (values if isinstance(values, list) else [values])]
    text = candidate.text.replace("|", "&#124;")
    return f"{number} ||| {text} ||| {' '.join(fields)} ||| {candidate.score:.12g}\n"


def _moses_name(feature: str, model: Model) -> str:
    in_moses_style = feature.title().replace("_", "") + "0"
    return model.moses_names.get(feature) or MOSES_NAMES.get(feature, in_moses_style)
