"""The lines of a moses.ini's [feature] section."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from gpudec.errors import UserError, shown
from gpudec.model.formats.moses.sections import NO_FACTORS, NO_SYNTAX
from gpudec.model.rules import REORDERING_SCORES

REORDERING_TYPE = "wbe-msd-bidirectional-fe-allff"

# Moses's class for each of gpudec's features.
CLASSES = {
    "translation": "PhraseDictionaryMemory",
    "reordering": "LexicalReordering",
    "lm": "KENLM",
    "word_penalty": "WordPenalty",
    "phrase_penalty": "PhrasePenalty",
    "unknown_word": "UnknownWordPenalty",
    "distortion": "Distortion",
}
_FEATURES = {moses_class: feature for feature, moses_class in CLASSES.items()}

CLASSES["glue"] = CLASSES["translation"]  # a chart's second table

_FACTOR_ARGUMENTS = ("factor", "input-factor", "output-factor")
_TUNING_ARGUMENTS = ("tuneable", "tuneable-components")
# Beside those that are read, some only say how Moses loads, caches and logs.
_COMMON_ARGUMENTS = ("name", "num-features", "verbosity", "filterable", *_TUNING_ARGUMENTS)
_ARGUMENTS = {
    "translation": ("path", "input-factor", "output-factor", "table-limit", "cache-size"),
    "reordering": ("path", "input-factor", "output-factor", "type"),
    "lm": ("path", "factor", "order", "oov-feature", "lazyken", "load"),
}

_ARGUMENTS["glue"] = _ARGUMENTS["translation"]

_USE_TEXT = "write PhraseDictionaryMemory, with the path of the text table that it was made from"
_USE_KENLM = "write KENLM, with the path of the model as an ARPA file"
_CURES = {
    **dict.fromkeys(("PhraseDictionaryCompact", "PhraseDictionaryBinary"), _USE_TEXT),
    **dict.fromkeys(("PhraseDictionaryOnDisk", "ProbingPT"), _USE_TEXT),
    **dict.fromkeys(("SRILM", "IRSTLM", "RANDLM", "DALM"), _USE_KENLM),
    **dict.fromkeys(("RuleTable", "PhraseDictionaryScope3"), NO_SYNTAX),
    "Generation": NO_FACTORS,
}
_SECOND_CURES = {
    "translation": "merge the phrase tables into one",
    "glue": "merge the rule tables into one, and list the glue grammar after it",
    "lm": "a chart takes one language model, so interpolate them into one ARPA file",
}
_LONGEST_NAME = 100
_BINARY_SUFFIXES = (".minphr", ".minlexr", ".binphr.idx", ".binlexr.idx")


@dataclass(frozen=True)
class FeatureLine:
    feature: str  # a key of CLASSES
    name: str  # the name in [weight]
    arguments: dict[str, str]
    ini: Path
    line: int

    def error(self, message: str) -> UserError:
        return UserError(message, self.ini, self.line)

    @property
    def size(self) -> int:
        return self.number("num-features", REORDERING_SCORES if self.feature == "reordering" else 1)

    def number(self, key: str, default: int) -> int:
        text = self.arguments.get(key, str(default))
        if not re.fullmatch("[0-9]{1,18}", text):
            raise self.error(f"{key}={text[:40]} is not a count: write a whole number")
        return int(text)

    def unused(self) -> list[str]:
        return [f"{key}= of {self.name}" for key in _TUNING_ARGUMENTS if key in self.arguments]

    def file(self) -> Path:
        """The file that `path` names: beside the ini, or else in the working directory."""
        name = self.arguments.get("path")
        if not name:
            raise self.error(f"{self.name} names no file: add path=FILE, with a text file")
        folders = (self.ini.parent, self.ini.resolve().parent, Path())
        for place in (folder / name for folder in folders):
            for file in (place, Path(f"{place}.gz")):
                if os.path.isfile(file) and not name.endswith(_BINARY_SUFFIXES):
                    return file
            for file in (place, *(Path(f"{place}{suffix}") for suffix in _BINARY_SUFFIXES)):
                if os.path.exists(file):
                    seen = f"{file} is a binary table or a folder, and gpudec reads text"
                    raise self.error(f"{seen}: set path= to the text file that it was made from")
        raise self.error(
            f"there is no file {shown(name)}: correct path=, which starts at the ini's folder"
        )


def parse_features(
    entries: list[tuple[int, str]], ini: Path, is_chart: bool
) -> dict[str, FeatureLine]:
    """The checked lines, by gpudec's name for their feature. Further LMs are lm_2, lm_3, ..."""
    features: dict[str, FeatureLine] = {}
    for line, text in entries:
        parsed = _parse_line(text, ini, line)
        if is_chart and parsed.feature == "translation" and "translation" in features:
            name = parsed.arguments.get("name") or f"{CLASSES['glue']}1"
            parsed = replace(parsed, feature="glue", name=name)
        if is_chart and parsed.feature in ("reordering", "distortion"):
            seen = f"{CLASSES[parsed.feature]} has no place in a chart, [search-algorithm] 3"
            raise parsed.error(f"{seen}: remove it and its weights")
        key = parsed.feature
        lms = sum(other.feature == "lm" for other in features.values())
        if parsed.feature == "lm" and lms and not is_chart:
            key = f"lm_{lms + 1}"
            parsed = replace(parsed, name=parsed.arguments.get("name") or f"{CLASSES['lm']}{lms}")
        if first := features.get(key):
            cure = _SECOND_CURES.get(parsed.feature, "remove one, and its weights")
            seen = f"gpudec takes one {CLASSES[parsed.feature]}, and line {first.line} has another"
            raise parsed.error(f"{seen}: {cure}")
        if any(other.name == parsed.name for other in features.values()):
            raise parsed.error(f"two features are named {parsed.name}: change one name=")
        _check_arguments(parsed)
        _check_size(parsed)
        features[key] = parsed
    return features


def _parse_line(text: str, ini: Path, line: int) -> FeatureLine:
    moses_class, *pairs = text.split(" ")
    if moses_class not in _FEATURES:
        cure = _CURES.get(moses_class, "remove it and its weights, then tune again")
        raise UserError(f"the feature {moses_class[:60]} is not supported; {cure}", ini, line)
    arguments: dict[str, str] = {}
    for key, equals, value in (pair.partition("=") for pair in pairs):
        if not equals or key in arguments:
            seen = f"{key[:40]} is given twice" if equals else f"{key[:40]!r} is no argument"
            raise UserError(f"{seen}: write each once, as KEY=VALUE with no spaces", ini, line)
        arguments[key] = value
    name = arguments.get("name") or f"{moses_class}0"
    if len(name) > _LONGEST_NAME or not name.isprintable():
        cure = f"write up to {_LONGEST_NAME} visible characters"
        raise UserError(f"name={shown(name)} is no name: {cure}", ini, line)
    return FeatureLine(_FEATURES[moses_class], name, arguments, ini, line)


def _check_arguments(parsed: FeatureLine) -> None:
    known = (*_ARGUMENTS.get(parsed.feature, ()), *_COMMON_ARGUMENTS)
    for key, value in parsed.arguments.items():
        seen = f"{key[:40]}={value[:60]} is not supported"
        if key not in known:
            raise parsed.error(f"{seen}: remove it; {parsed.name} takes {', '.join(known)}")
        if key in _FACTOR_ARGUMENTS and value != "0":
            raise parsed.error(f"{seen}; {NO_FACTORS}")
        if key == "oov-feature" and value.lower() not in ("0", "false"):
            raise parsed.error(f"{seen}: remove it and its weight, then tune again")
    if parsed.feature == "reordering":
        kind = parsed.arguments.get("type", "")
        if set(kind.split("-")) - {"wbe", "phrase", "allff"} != {"msd", "bidirectional", "fe"}:
            raise parsed.error(
                f"the reordering type {kind[:60]!r} is not supported: "
                f"train a table of type={REORDERING_TYPE}, or remove the feature and its weights"
            )


def _check_size(parsed: FeatureLine) -> None:
    sizes = {"translation": max(parsed.size, 1), "reordering": REORDERING_SCORES}
    if parsed.size != (size := sizes.get(parsed.feature, 1)):
        raise parsed.error(
            f"{parsed.name} cannot have {parsed.size} scores: set num-features={size}"
        )
