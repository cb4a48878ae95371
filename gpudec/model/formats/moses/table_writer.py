"""Writing a rule table as Moses's text tables."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.model.formats.moses.escape import escape
from gpudec.model.formats.moses.hiero import NON_TERMINAL
from gpudec.model.formats.moses.lines import SCORE_FLOOR, natural_logs
from gpudec.model.formats.moses.links import TableLinks
from gpudec.model.formats.nonterminals import LEFT_SIDE
from gpudec.model.formats.systems import HIERARCHICAL
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.text.files import open_output

logger = logging.getLogger(__name__)

_RULES_PER_WRITE = 100_000
_TEXT = pa.large_string()


def write_tables(model: Model, is_escaped: bool, paths: Mapping[str, Path]) -> None:
    """`paths` has the file of each feature."""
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
        with open_output(paths[name]) as file:
            for start in range(0, len(rules), _RULES_PER_WRITE):
                rows = torch.arange(start, min(start + _RULES_PER_WRITE, len(rules)))
                logs = scores[rows].numpy()
                floored += int((logs < SCORE_FLOOR).sum())
                sides = rules.sources(rows), rules.targets.take(rows)
                fields = list(map(_phrases, sides, (source_words, target_words)))
                if model.system == HIERARCHICAL:
                    ending = pa.scalar(LEFT_SIDE, _TEXT), pa.scalar(" ", _TEXT)
                    fields = [pc.binary_join_element_wise(side, *ending) for side in fields]
                fields.append(_probabilities(logs))
                if name == "translation" and (
                    model.system == HIERARCHICAL or rules.links is not None
                ):
                    first, end = rules.targets.offsets[[start, start + len(rows)]]
                    links = None if rules.links is None else rules.links[first:end].numpy()
                    fields.append(TableLinks.of_rules(*sides, links).fields(*sides))
                file.write(_lines(fields))
        if floored:
            logger.warning("%d %s score(s) were raised to Moses's floor of -100", floored, name)


def _phrases(rows: Ragged, words: pa.Array) -> pa.Array:
    """`words` starts with the spelling of a non-terminal."""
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
