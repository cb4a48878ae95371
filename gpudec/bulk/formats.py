"""The output formats.

An *answer* is what a format makes of one translation. It has no last line end and no line number,
so it serves every repeat of its line.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpudec.model.model import Model
    from gpudec.translator import Translation

Formatter = Callable[[list["Translation"]], list[str]]

# JSON allows these as they are, but many readers end a line at them.
_LINE_BREAK_ESCAPES = {"\x85": r"\u0085", "\u2028": r"\u2028", "\u2029": r"\u2029"}
_encode_json = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode


def formatter(name: str, model: "Model", with_n_best: bool) -> Formatter:
    from gpudec.model.features import moses_name

    names = {feature: moses_name(feature, model) for feature in model.weights}
    formatters: dict[str, Formatter] = {
        "text": _text,
        "jsonl": partial(_json_lines, with_n_best),
        "moses": partial(_moses, names),
    }
    return formatters[name]


def copied_answer(name: str, with_n_best: bool, line: str, fault: str) -> str:
    """The answer for a bad line that is passed through."""
    if name == "text":
        return line
    text = line.encode(errors="surrogateescape").decode(errors="replace")
    if name == "moses":
        return _moses_line(text, [], 0)
    record = {"translation": text, "score": 0, "features": {}, "derivation": []}
    return json_line(record | ({"n_best": [record]} if with_n_best else {}) | {"error": fault})


def output_lines(name: str, answers: list[str], first: int) -> bytes:
    """The output for some answers. `first` is the number of input lines before them."""
    if name == "moses":
        answers = [
            f"{number} ||| {line}"
            for number, answer in enumerate(answers, first)
            for line in answer.split("\n")
        ]
    return "\n".join([*answers, ""]).encode(errors="surrogateescape")


def json_line(value: Any) -> str:
    text = _encode_json(value)
    if not text.isascii():
        for character, escape in _LINE_BREAK_ESCAPES.items():
            text = text.replace(character, escape)
    return text


def _text(translations: list["Translation"]) -> list[str]:
    return [translation.text for translation in translations]


def _json_lines(with_n_best: bool, translations: list["Translation"]) -> list[str]:
    lines = []
    for translation in translations:
        record = _json_object(translation)
        if with_n_best:
            record = record | {"n_best": [record, *map(_json_object, translation.n_best[1:])]}
        lines.append(json_line(record))
    return lines


def _json_object(translation: "Translation") -> dict[str, Any]:
    return {
        "translation": translation.text,
        "score": translation.score,
        "features": translation.features,
        "derivation": translation.derivation,
    }


def _moses(names: dict[str, str], translations: list["Translation"]) -> list[str]:
    return [
        "\n".join([_moses_candidate(candidate, names) for candidate in translation.n_best])
        for translation in translations
    ]


def _moses_candidate(candidate: "Translation", names: dict[str, str]) -> str:
    fields = []
    for name, values in candidate.features.items():
        fields.append(f"{names[name]}=")
        fields += [f"{value:.12g}" for value in (values if isinstance(values, list) else [values])]
    return _moses_line(candidate.text, fields, candidate.score)


def _moses_line(text: str, fields: list[str], score: float) -> str:
    return f"{text.replace('|', '&#124;')} ||| {' '.join(fields)} ||| {score:.12g}"
