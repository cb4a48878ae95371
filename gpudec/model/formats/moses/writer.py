"""Writing a phrase or Hiero model as moses.ini, text tables and an ARPA file."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeGuard

import torch

from gpudec.errors import UserError
from gpudec.model.features import moses_name
from gpudec.model.formats.arpa_writer import write_arpa
from gpudec.model.formats.moses.escape import escape
from gpudec.model.formats.moses.features import CLASSES, REORDERING_TYPE
from gpudec.model.formats.moses.glue import glue_grammar
from gpudec.model.formats.moses.reader import (
    INI,
    MOSES_SPELLING,
    SIDECAR,
    SIDECAR_FORMAT,
    read_sidecar,
    word_lms,
)
from gpudec.model.formats.moses.table_writer import write_tables
from gpudec.model.formats.systems import HIERARCHICAL, PHRASE_BASED
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import MARKS, Level, Ngrams, spell
from gpudec.model.model import Model, Weights
from gpudec.model.store.description import describe, write_document
from gpudec.model.store.staging import check_free, staged
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.weights import is_weight

logger = logging.getLogger(__name__)

PLAIN_WEIGHTS = "plain_weights"  # in a model's provenance

_FILES = {
    "translation": "phrase-table.gz",
    "reordering": "reordering-table.gz",
    "glue": "glue-grammar",
}
_RULE_TABLE = "rule-table.gz"
_LARGEST_LOG = 88  # of a float32
_RETUNE = "run gpudec import on the export, gpudec tune on that model, and export it"
_STORED_WEIGHTS = (
    "the export has the weights that training tuned without those features, and nothing of any "
    f"later tuning or editing: for other weights, {_RETUNE}"
)
_UNFITTED_WEIGHTS = f"the export's weights were not tuned without those features: {_RETUNE}"


def export_moses(
    model: Model, folder: str | PathLike[str], defaults: Mapping[str, Any], force: bool = False
) -> None:
    """Write the folder whole or not at all. `force` replaces an earlier export, and nothing else.

    `defaults` are the search's settings, for the limits that the model leaves to them.
    """
    check_exportable(model)
    if lacking := features_that_moses_lacks(model):
        logger.warning(
            "Moses lacks the features %s, so the export leaves them out and translates less well: "
            "for an exact one, train with --config phrase-plain",
            " and ".join(lacking),
        )
        logger.warning(_STORED_WEIGHTS if _stored_weights(model) else _UNFITTED_WEIGHTS)
    model, folder = plain_model(model), Path(folder)
    old_files = _own_files(folder)
    check_free(folder, force, bool(old_files), "an exported model")
    is_escaped = not model.provenance.get(MOSES_SPELLING)
    with staged(folder, old_files) as stage:
        paths = {key: stage / name for key, name in _files(model).items()}
        write_tables(model, is_escaped, paths)
        for name, lm in word_lms(model).items():
            if name in model.weights:
                write_arpa(_ngrams(lm, model, is_escaped), paths[name])
        search = {**defaults, **model.search}
        if model.system == HIERARCHICAL:
            (stage / _FILES["glue"]).write_text(glue_grammar(search["glue_score"]))
        ini = _ini(model, search, is_escaped)
        (stage / INI).write_bytes(ini.encode())
        sidecar = describe(model, SIDECAR_FORMAT, stage) | {"escaped": is_escaped}
        sidecar["files"] = sorted(path.name for path in stage.iterdir())
        write_document(sidecar, stage / SIDECAR)


def check_exportable(model: Model) -> None:
    if model.rules.scores.numel() and float(model.rules.scores.max()) > _LARGEST_LOG:
        cure = "remove such rules, or scale the feature down"
        raise UserError(
            f"a rule's score is over {_LARGEST_LOG}, too large for Moses's tables: {cure}"
        )
    if model.system not in (PHRASE_BASED, HIERARCHICAL):
        raise UserError(
            f"only phrase and hiero models can be exported, and this is a {model.system} model: "
            "train one with --config phrase or hiero"
        )
    if is_constrained(model):
        raise UserError(
            "a moses.ini cannot hold this model's reordering constraint or subtree model: "
            "train one with --config phrase"
        )


def is_constrained(model: Model) -> bool:
    return "subtree" in model.weights or model.search.get("constraint", "none") != "none"


def features_that_moses_lacks(model: Model) -> list[str]:
    return [name for name in model.features if name in model.weights.keys() - word_lms(model)]


def plain_model(model: Model) -> Model:
    """Less the features that Moses lacks, with the weights that training found for that."""
    lacking = features_that_moses_lacks(model)
    features = {name: own for name, own in model.features.items() if name not in lacking}
    return replace(model, weights=_stored_weights(model) or _kept_weights(model), features=features)


def _kept_weights(model: Model) -> Weights:
    lacking = features_that_moses_lacks(model)
    return {name: own for name, own in model.weights.items() if name not in lacking}


def _stored_weights(model: Model) -> Weights | None:
    stored, kept = model.provenance.get(PLAIN_WEIGHTS), _kept_weights(model)
    if kept != model.weights and _fits(stored, kept):
        return {name: tuple(stored[name]) for name in kept}
    return None


def _fits(stored: Any, weights: Weights) -> TypeGuard[dict[str, list[float]]]:
    """The model's features may have been edited since, and so may its description."""
    return (
        isinstance(stored, dict)
        and stored.keys() == weights.keys()
        and all(
            isinstance(own, list) and len(own) == len(weights[name]) and all(map(is_weight, own))
            for name, own in stored.items()
        )
    )


def _files(model: Model) -> dict[str, str]:
    files = _FILES | {name: f"{name}.arpa.gz" for name in word_lms(model)}
    return files | {"translation": _RULE_TABLE} if model.system == HIERARCHICAL else files


def _own_files(folder: Path) -> list[str]:
    try:
        return [SIDECAR, *read_sidecar(folder / SIDECAR)["files"]]
    except UserError:
        return []


def _ini(model: Model, search: Mapping[str, Any], is_escaped: bool) -> str:
    files, lms = _files(model), word_lms(model)
    classes = CLASSES | dict.fromkeys(lms, CLASSES["lm"])
    # A moses.ini always has these two, so where they are off they get the weight 0.
    weights = {"translation": (0.0,) * model.rules.scores.shape[1], "unknown_word": (0.0,)}
    weights |= model.weights
    if model.system == HIERARCHICAL:
        weights.setdefault("glue", (0.0,))
    factors = "input-factor=0 output-factor=0"
    arguments = {
        "translation": f"num-features={len(weights['translation'])} {factors} "
        f"table-limit={search['table_limit']}",
        "reordering": f"num-features=6 {factors} type={REORDERING_TYPE}",
        "glue": f"num-features=1 {factors}",
        **{name: f"factor=0 order={max(lm.order, 2)}" for name, lm in lms.items()},
    }
    sections = {
        "input-factors": ["0"],
        **_search_sections(model, search),
        "max-phrase-length": [search["max_phrase_length"]],
        "feature": [
            f"{classes[name]} name={moses_name(name, model)}"
            + (f" {arguments[name]} path={files[name]}" if name in files else "")
            for name in weights
        ],
        "weight": [
            f"{moses_name(name, model)}= {' '.join(str(float(value)) for value in values)}"
            for name, values in weights.items()
        ],
    }
    words = model.source_words.words + model.target_words.words
    if not is_escaped and any("|" in word for word in words):
        sections["factor-delimiter"] = ["|||"]  # which no word of a table can hold
    return "\n".join(
        f"[{name}]\n" + "".join(f"{line}\n" for line in lines) for name, lines in sections.items()
    )


def _search_sections(model: Model, search: Mapping[str, Any]) -> dict[str, list[Any]]:
    if model.system == PHRASE_BASED:
        return {"mapping": ["0 T 0"], "distortion-limit": [search["distortion_limit"]]}
    return {
        "mapping": ["0 T 0", "1 T 1"],
        "search-algorithm": [3],
        "inputtype": [3],
        "non-terminals": ["X"],
        "max-chart-span": [search["max_span"], 1000],
    }


def _ngrams(lm: LanguageModel, model: Model, is_escaped: bool) -> Ngrams:
    ngrams = lm.ngrams()
    if ngrams.order == 1:
        # KenLM refuses a model of order 1, but takes one with no 2-grams.
        ids, values = torch.zeros(0, dtype=torch.int32), torch.zeros(0)
        ngrams = replace(ngrams, levels=(*ngrams.levels, Level(ids, ids, values, values)))
    if not is_escaped:
        return ngrams
    # The language model has its own spelling of words like <s>, which the tables do not share.
    originals = [*MARKS, *model.target_words.words]
    unspelt = dict(zip(spell(originals), originals, strict=True))
    words = [escape(unspelt.get(word, word)) for word in ngrams.words.words[len(MARKS) :]]
    return replace(ngrams, words=Vocabulary([*MARKS, *words]))
