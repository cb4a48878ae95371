"""Writing a phrase or Hiero model as moses.ini, text tables and an ARPA file."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.errors import UserError
from gpudec.model.arpa import write_arpa
from gpudec.model.description import describe, write_document
from gpudec.model.features import MOSES_NAMES
from gpudec.model.model import Model
from gpudec.model.moses_escape import escape
from gpudec.model.moses_features import CLASSES, REORDERING_TYPE
from gpudec.model.moses_hiero import LEFT_SIDE, NON_TERMINAL, gap_links, glue_grammar
from gpudec.model.moses_import import INI, MOSES_SPELLING, SIDECAR, SIDECAR_FORMAT, read_sidecar
from gpudec.model.moses_lines import SCORE_FLOOR, natural_logs
from gpudec.model.ngrams import MARKS, Level, Ngrams, spell
from gpudec.model.ragged import Ragged
from gpudec.model.staging import check_free, staged
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.files import open_output

logger = logging.getLogger(__name__)

_FILES = {
    "translation": "phrase-table.gz",
    "reordering": "reordering-table.gz",
    "lm": "lm.arpa.gz",
    "glue": "glue-grammar",
}
_RULE_TABLE = "rule-table.gz"
_LARGEST_LOG = 88  # of a float32
_RULES_PER_WRITE = 100_000
_TEXT = pa.large_string()


def export_moses(
    model: Model, folder: str | PathLike[str], defaults: Mapping[str, Any], force: bool = False
) -> None:
    """Write the folder whole or not at all. `force` replaces an earlier export, and nothing else.

    `defaults` are the search's settings, for the limits that the model leaves to them.
    """
    check_exportable(model)
    folder = Path(folder)
    old_files = _own_files(folder)
    check_free(folder, force, bool(old_files), "an exported model")
    is_escaped = not model.provenance.get(MOSES_SPELLING)
    with staged(folder, old_files) as stage:
        _write_tables(model, is_escaped, stage)
        if "lm" in model.weights:
            write_arpa(_ngrams(model, is_escaped), stage / _FILES["lm"])
        search = {**defaults, **model.search}
        if model.system == "hiero":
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
    if model.system not in ("phrase", "hiero"):
        raise UserError(
            f"only phrase and hiero models can be exported, and this is a {model.system} model: "
            "train one with --config phrase or hiero"
        )
    if "subtree" in model.weights or model.search.get("constraint", "none") != "none":
        raise UserError(
            "a moses.ini cannot hold this model's reordering constraint or subtree model: "
            "train one with --config phrase"
        )


def _files(model: Model) -> dict[str, str]:
    return _FILES | {"translation": _RULE_TABLE} if model.system == "hiero" else _FILES


def _own_files(folder: Path) -> list[str]:
    try:
        return [SIDECAR, *read_sidecar(folder / SIDECAR)["files"]]
    except UserError:
        return []


def _ini(model: Model, search: Mapping[str, Any], is_escaped: bool) -> str:
    names, files = MOSES_NAMES | model.moses_names, _files(model)
    # A moses.ini always has these two, so where they are off they get the weight 0.
    weights = {"translation": (0.0,) * model.rules.scores.shape[1], "unknown_word": (0.0,)}
    weights |= model.weights
    if model.system == "hiero":
        weights.setdefault("glue", (0.0,))
    factors = "input-factor=0 output-factor=0"
    arguments = {
        "translation": f"num-features={len(weights['translation'])} {factors} "
        f"table-limit={search['table_limit']}",
        "reordering": f"num-features=6 {factors} type={REORDERING_TYPE}",
        "glue": f"num-features=1 {factors}",
        "lm": f"factor=0 order={max(model.lm.order, 2)}",
    }
    sections = {
        "input-factors": ["0"],
        **_search_sections(model, search),
        "max-phrase-length": [search["max_phrase_length"]],
        "feature": [
            f"{CLASSES[name]} name={names[name]}"
            + (f" {arguments[name]} path={files[name]}" if name in files else "")
            for name in weights
        ],
        "weight": [
            f"{names[name]}= {' '.join(str(float(value)) for value in values)}"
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
    if model.system == "phrase":
        return {"mapping": ["0 T 0"], "distortion-limit": [search["distortion_limit"]]}
    return {
        "mapping": ["0 T 0", "1 T 1"],
        "search-algorithm": [3],
        "inputtype": [3],
        "non-terminals": ["X"],
        "max-chart-span": [search["max_span"], 1000],
    }


def _ngrams(model: Model, is_escaped: bool) -> Ngrams:
    ngrams = model.lm.ngrams()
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


def _write_tables(model: Model, is_escaped: bool, folder: Path) -> None:
    rules = model.rules
    source_words, target_words = (
        pa.array([NON_TERMINAL, *(map(escape, side.words) if is_escaped else side.words)], _TEXT)
        for side in (model.source_words, model.target_words)
    )
    tables = {"translation": rules.scores}
    if "reordering" in model.weights:
        tables["reordering"] = rules.reordering
    for name, scores in tables.items():
        floored = 0
        with open_output(folder / _files(model)[name]) as file:
            for start in range(0, len(rules), _RULES_PER_WRITE):
                rows = torch.arange(start, min(start + _RULES_PER_WRITE, len(rules)))
                logs = scores[rows].numpy()
                floored += int((logs < SCORE_FLOOR).sum())
                sides = rules.sources(rows), rules.targets.take(rows)
                fields = list(map(_phrases, sides, (source_words, target_words)))
                links = []
                if model.system == "hiero":
                    ending = pa.scalar(LEFT_SIDE, _TEXT), pa.scalar(" ", _TEXT)
                    fields = [pc.binary_join_element_wise(side, *ending) for side in fields]
                    links = [_joined(*gap_links(*sides), " ")]
                file.write(_lines([*fields, _probabilities(logs), *links]))
        if floored:
            logger.warning("%d %s score(s) were raised to Moses's floor of -100", floored, name)


def _phrases(rows: Ragged, words: pa.Array) -> pa.Array:
    """`words` starts with the spelling of a gap."""
    return _joined(words.take((rows.values.numpy() + 1).clip(min=0)), rows.offsets.numpy(), " ")


def _probabilities(logs: np.ndarray) -> pa.Array:
    """Each row's scores, with the digits that it takes to get the same logarithms back."""
    flat = logs.ravel().clip(min=SCORE_FLOOR)
    exact = np.where(flat > SCORE_FLOOR, np.exp(flat.astype(np.float64)), 0)
    texts = pa.array(exact.astype(np.float32)).cast(_TEXT)
    is_lossy = natural_logs(texts.cast(pa.float64()).to_numpy()) != flat
    texts = pc.replace_with_mask(texts, is_lossy, pa.array(exact[is_lossy]).cast(_TEXT))
    return _joined(texts, np.arange(len(logs) + 1) * logs.shape[1], " ")


def _lines(fields: list[pa.Array]) -> bytes:
    lines = pc.binary_join_element_wise(*fields, pa.scalar(" ||| ", _TEXT))
    return _joined(lines, np.array([0, len(lines)]), "\n")[0].as_buffer().to_pybytes() + b"\n"


def _joined(texts: pa.Array, offsets: np.ndarray, separator: str) -> pa.Array:
    rows = pa.LargeListArray.from_arrays(offsets, texts)
    return pc.binary_join(rows, pa.scalar(separator, _TEXT))
