"""Reading a moses.ini: its files, weights and limits, under gpudec's names."""

import re
from dataclasses import dataclass
from pathlib import Path

from gpudec.errors import UserError
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.model.features import STACK_FEATURES
from gpudec.model.formats.moses.features import FeatureLine, parse_features
from gpudec.model.formats.moses.glue import read_glue_score
from gpudec.model.formats.moses.sections import (
    Section,
    check_sections,
    is_chart,
    read_sections,
    refuse_other_kinds,
)
from gpudec.model.formats.systems import HIERARCHICAL, PHRASE_BASED
from gpudec.model.model import Weights
from gpudec.model.weights import WEIGHT_RULE, is_weight

_FEATURE_ORDER = (*STACK_FEATURES, "phrase_penalty", "glue")
_TABLE_LIMIT = 20
_CHART_SPAN = 20


@dataclass(frozen=True)
class MosesIni:
    path: Path
    system: str
    features: dict[str, FeatureLine]  # by gpudec's name
    files: dict[str, Path]  # of "translation", and of "reordering" and the LMs if it has them
    weights: Weights
    search: dict[str, float]
    factor_delimiter: str  # empty for none
    unused: list[str]  # what it sets that only steers Moses

    @property
    def further_lms(self) -> list[str]:
        return [name for name in self.features if name not in _FEATURE_ORDER]


def read_ini(path: Path, encoding: str | None = None) -> MosesIni:
    sections = read_sections(path, encoding)
    refuse_other_kinds(sections, path)
    system = HIERARCHICAL if is_chart(sections) else PHRASE_BASED
    features = parse_features(
        sections.get("feature", Section(0)).entries, path, system == HIERARCHICAL
    )
    unused = check_sections(sections, path)
    if "translation" not in features:
        raise UserError(
            "there is no phrase table: list a PhraseDictionaryMemory in [feature]", path
        )
    weights = _weights(sections.get("weight", Section(0)), features, path)
    delimiter = _value(sections, "factor-delimiter", path) or "|"
    search = _search(sections, features["translation"], path)
    if system == HIERARCHICAL:
        del search["distortion_limit"]
        search |= _chart_search(sections, features, path, encoding)
    return MosesIni(
        path,
        system,
        features,
        {
            name: line.file()
            for kind in ("translation", "reordering", "lm")
            for name, line in features.items()
            if line.feature == kind
        },
        weights,
        search,
        "" if delimiter == "none" else delimiter,
        unused + [argument for feature in features.values() for argument in feature.unused()],
    )


def _search(sections: dict[str, Section], table: FeatureLine, path: Path) -> dict[str, float]:
    # With no [distortion-limit], Moses has no limit.
    search: dict[str, float] = {
        "distortion_limit": -1,
        "table_limit": table.number("table-limit", _TABLE_LIMIT),
    }
    for name, pattern, rule in (
        ("distortion-limit", "-?[0-9]{1,18}", "a whole number, or -1 for none"),
        ("max-phrase-length", "0*[1-9][0-9]{0,17}", "a positive whole number"),
    ):
        if text := _value(sections, name, path):
            if not re.fullmatch(pattern, text):
                line = sections[name].entries[0][0]
                raise UserError(f"[{name}] is {text[:40]!r}: write {rule}", path, line)
            search[name.replace("-", "_")] = max(int(text), -1)
    return search


def _chart_search(
    sections: dict[str, Section], features: dict[str, FeatureLine], path: Path, encoding: str | None
) -> dict[str, float]:
    if "glue" not in features:
        cure = "list it in [feature] as a second PhraseDictionaryMemory, after the rule table"
        raise UserError(f"a hierarchical model needs its glue grammar: {cure}", path)
    spans = [_CHART_SPAN, _CHART_SPAN]
    section = sections.get("max-chart-span", Section(0))
    for place, (line, text) in enumerate(section.entries):
        if place > 1 or not re.fullmatch("0*[1-9][0-9]{0,17}", text):
            cure = "write two positive whole numbers, for the rules and for the glue"
            raise UserError(f"[max-chart-span] has {text[:40]!r}: {cure}", path, line)
        spans[place] = int(text)
    if spans[1] < MAX_LENGTH:
        seen = "gpudec's glue rules span the whole sentence"
        cure = "give [max-chart-span] a second line, of 1000"
        raise UserError(f"{seen}: {cure}", path, section.line or None)
    return {"max_span": spans[0], "glue_score": read_glue_score(features["glue"].file(), encoding)}


def _value(sections: dict[str, Section], name: str, path: Path) -> str | None:
    entries = sections.get(name, Section(0)).entries
    if len(entries) > 1:
        raise UserError(f"[{name}] has a second value: keep one", path, entries[1][0])
    return entries[0][1] if entries else None


def _weights(section: Section, features: dict[str, FeatureLine], path: Path) -> Weights:
    by_name = {feature.name: key for key, feature in features.items()}
    weights: Weights = {"unknown_word": (1.0,)}
    # As in Moses, a later line for a feature replaces an earlier one.
    for line, text in section.entries:
        name, equals, numbers = text.partition("=")
        key = by_name.get(name.strip()) if equals else None
        if key is None:
            raise UserError(
                f"{name[:40]!r} is not in [feature]: "
                f"write NAME= WEIGHTS, with one of {', '.join(by_name)}",
                path,
                line,
            )
        feature = features[key]
        values = tuple(_weight(number, path, line) for number in numbers.split())
        if len(values) != feature.size:
            seen = f"{feature.name} needs {feature.size} weight(s) and has {len(values)}"
            raise UserError(f"{seen}: give one for each of its scores", path, line)
        weights[key] = values
    for key, feature in features.items():
        if key not in weights:
            cure = f"add {feature.name}= and {feature.size} number(s) to [weight]"
            raise feature.error(f"{feature.name} has no weights: {cure}")
    return {name: weights[name] for name in (*_FEATURE_ORDER, *features) if name in weights}


def _weight(text: str, path: Path, line: int) -> float:
    try:
        if is_weight(value := float(text)):
            return value
    except ValueError:
        pass
    raise UserError(
        f"the weight {text[:40]!r} is not {WEIGHT_RULE}: write one such as 0.25", path, line
    )
