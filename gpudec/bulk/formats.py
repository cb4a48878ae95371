"""The output formats.

A *record* is what a format makes of one line's translation. It has no last line end and no line
number, so it serves every repeat of its line.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.json_text import (
    decimals,
    json_floats,
    json_integers,
    json_lists,
    json_objects,
    json_strings,
    json_tuples,
    only_where,
    rounded,
)
from gpudec.arrays.rows import owners_of
from gpudec.arrays.strings import BYTES, Strings, buffers_of, concatenated, joined, strings

if TYPE_CHECKING:
    from gpudec.model.model import Model
    from gpudec.stream.translated import Translated

Formatter = Callable[["Translated"], Strings]
FeatureColumns = dict[str, int | slice]


def formatter(name: str, model: "Model", with_n_best: bool, with_links: bool) -> Formatter:
    # A process that only hands lines to workers has no need of torch.
    from gpudec.model.features import moses_name
    from gpudec.stream.translation import feature_columns

    columns = feature_columns(model.weights)
    names = {feature: moses_name(feature, model) for feature in columns}
    formatters: dict[str, Formatter] = {
        "text": _text_records,
        "jsonl": partial(_json_records, columns, with_n_best, with_links),
        "moses": partial(_moses_records, {names[k]: own for k, own in columns.items()}, with_links),
    }
    return formatters[name]


def without_confidences(records: Strings) -> tuple[Strings, np.ndarray]:
    """For records of text, in which a confidence and a tab stand before the translation."""
    parts = pc.split_pattern(records, "\t", max_splits=1)
    return pc.list_element(parts, 1), pc.list_element(parts, 0).cast(pa.float64()).to_numpy()


def copied_record(
    name: str, with_n_best: bool, with_links: bool, with_confidence: bool, line: bytes, fault: str
) -> str:
    """The record, in jsonl or moses, of a bad line that is passed through."""
    text = strings([line.decode(errors="replace")])
    if name == "moses":
        return _moses_lines(text, "", "0", "" if with_links else None)[0].as_py()
    members = {"translation": json_strings(text)}
    for key, value in {"score": 0, "features": {}, "derivation": []}.items():
        members[key] = strings([json.dumps(value)])
    if with_confidence:
        members["confidence"] = strings(["0.0"])
    if with_links:
        members["alignment"] = strings(["[]"])
    if with_n_best:
        members["n_best"] = json_tuples([json_objects(members)])
    return json_objects(members | {"error": json_strings(strings([fault]))})[0].as_py()


def output_lines(name: str, records: pa.Array, first: int) -> memoryview:
    """The output for records of text or bytes. `first` is the number of input lines before them."""
    parts = [records.cast(BYTES)]
    if name == "moses":
        n_bests = pc.split_pattern(parts[0], "\n")
        numbers = json_integers(first + owners_of(n_bests.offsets.to_numpy()))
        parts = [concatenated(numbers, " ||| ").cast(BYTES), n_bests.values]
    line_end, nothing = pa.scalar(b"\n", BYTES), pa.scalar(b"", BYTES)
    return buffers_of(pc.binary_join_element_wise(*parts, line_end, nothing))[0].data


def _text_records(translated: "Translated") -> Strings:
    if translated.confidences is None:
        return translated.best_texts()
    numbers = json_floats(translated.confidences[translated.offsets[:-1]])
    return concatenated(numbers, "\t", translated.best_texts())


def _json_records(
    columns: FeatureColumns, with_n_best: bool, with_links: bool, translated: "Translated"
) -> Strings:
    count, width = translated.features.shape
    spelt = json_floats(rounded(translated.features.T.ravel()))
    values = [spelt.slice(column * count, count) for column in range(width)]
    features = {
        name: json_tuples(values[own]) if isinstance(own, slice) else values[own]
        for name, own in columns.items()
    }
    members = {
        "translation": json_strings(translated.texts),
        "score": json_floats(rounded(translated.scores)),
        "features": json_objects(features),
        "derivation": translated.derivations,
    }
    if translated.confidences is not None:
        members["confidence"] = json_floats(translated.confidences)
    if translated.source.matches is not None:
        names = translated.memory_matches
        members["memory"] = only_where(names.is_valid(), json_strings(names))
    if with_links:
        links = translated.links
        pairs = json_tuples([json_integers(links.sources), json_integers(links.targets)])
        members["alignment"] = json_lists(pairs, links.offsets)
    if not with_n_best and len(translated.texts) == len(translated):
        return json_objects(members)
    best = {key: own.take(translated.offsets[:-1]) for key, own in members.items()}
    if with_n_best:
        best["n_best"] = json_lists(json_objects(members), translated.offsets)
    return json_objects(best)


def _moses_records(columns: FeatureColumns, with_links: bool, translated: "Translated") -> Strings:
    values = list(map(_moses_numbers, translated.features.T))
    fields: list[Strings | str] = []
    for name, own in columns.items():
        for field in (f"{name}=", *(values[own] if isinstance(own, slice) else [values[own]])):
            fields += [" ", field]
    scores = _moses_numbers(translated.scores)
    alignments = None
    if with_links:
        links = translated.links
        pairs = concatenated(json_integers(links.sources), "-", json_integers(links.targets))
        alignments = joined(pairs, links.offsets, " ")
    lines = _moses_lines(translated.texts, concatenated(*fields[1:]), scores, alignments)
    return joined(lines, translated.offsets, "\n")


def _moses_numbers(values: np.ndarray) -> Strings:
    return decimals(rounded(values), "{:.12g}".format)


def _moses_lines(
    texts: Strings, features: Strings | str, scores: Strings | str, links: Strings | str | None
) -> Strings:
    escaped = pc.replace_substring(texts, "|", "&#124;")
    last_field = () if links is None else (" ||| ", links)
    return concatenated(escaped, " ||| ", features, " ||| ", scores, *last_field)
