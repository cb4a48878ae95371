"""The grammars of Joshua and cdec: `[X] ||| a [X,1] ||| [X,1] b ||| values`.

The values are kept as they stand, each in a column of the `translation` feature.
"""

import logging
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.errors import UserError
from gpudec.model.assemble import assemble
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.formats.config_lines import read_config_lines
from gpudec.model.formats.nonterminals import LEFT_SIDE, check_nonterminals, nonterminal_places
from gpudec.model.formats.systems import HIERARCHICAL
from gpudec.model.formats.table_lines import (
    filled_lines,
    parse_numbers,
    refuse_long_sources,
    refuse_rows,
    split_field,
)
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL, RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.files import read_blocks
from gpudec.text.tokens.block import TokenBlock, distinct_tokens

logger = logging.getLogger(__name__)

MOST_COLUMNS = 100
LARGEST_VALUE = 1e9  # so that no sentence's sum overflows

_NON_TERMINAL = re.compile(r"\[(?:X,)?([12])\]|\[X\]")
_OTHER_LABEL = re.compile(r"\[[^\[\]]+,[0-9]+\]|\[[0-9]\]")
_UNNUMBERED = NONTERMINAL - 2
_WEIGHTS = {
    "lm": 0.2,
    "word_penalty": -0.2,
    "unknown_word": 1.0,
    "phrase_penalty": 0.0,
    "glue": 0.0,
}


def is_bracket_grammar(path: Path, encoding: str | None) -> bool:
    if not path.is_file():
        return False
    # A moses.ini's comments may be in any code page.
    first = next((line for line in read_config_lines(path, encoding) if line.strip()), "")
    return bool(re.match(r"\s*\[[^\]]*\]\s*\|\|\|", first))


def import_grammar(path: Path, lm_path: Path, encoding: str | None = None) -> Model:
    """A `hiero` model with untuned weights, under which each column's usual value is a cost."""
    lm = LanguageModel.build(read_arpa(lm_path, encoding))
    words: tuple[dict[str, int], dict[str, int]] = ({}, {})
    columns: dict[str, int] = {}
    sources, targets, blocks = [], [], []
    first_lines: dict[int, int] = {}  # for each number of unnamed values
    for first_line, block in read_blocks(path, encoding):
        texts, lines = filled_lines(block, first_line)
        is_rule = ~pc.starts_with(texts, "#").to_numpy(zero_copy_only=False)
        texts, lines = texts.filter(is_rule), lines[is_rule]
        if len(lines):
            *sides, values = _fields(texts, path, lines)
            refuse_long_sources(sides[0], path, lines)
            source, target = (
                _symbols(*pair, path, lines) for pair in zip(sides, words, strict=True)
            )
            _number_nonterminals(source, target, path, lines)
            sources.append(source)
            targets.append(target)
            blocks.append(_values(values, columns, path, lines))
            first_lines = _unnamed_counts(values, lines) | first_lines
    if not columns:
        raise UserError("no rule has a value: score the grammar first", path)
    if len(first_lines) > 1:
        fewest, most = min(first_lines), max(first_lines)
        logger.warning(
            "%s, line %d: this rule has %d unnamed value(s) and line %d has %d; the rest are 0",
            *(path, first_lines[fewest], fewest, first_lines[most], most),
        )
    scores = torch.cat([torch.nn.functional.pad(b, (0, len(columns) - b.shape[1])) for b in blocks])
    rules = RuleTable.build(Ragged.joined(sources), Ragged.joined(targets), scores)
    size = round(0.4 / len(columns), 4)
    weights = {"translation": tuple(-size if total > 0 else size for total in scores.sum(0))}
    return assemble(
        HIERARCHICAL,
        Vocabulary(list(words[0])),
        Vocabulary(list(words[1])),
        rules,
        lm,
        weights | {name: (weight,) for name, weight in _WEIGHTS.items()},
        provenance={"imported_from": str(path.resolve()), "translation_columns": list(columns)},
    )


def _fields(texts: pa.Array, path: Path, lines: np.ndarray) -> list[TokenBlock]:
    fields = pc.split_pattern(texts, "|||", max_splits=4)
    starts = fields.offsets.to_numpy()
    message = f"expected {LEFT_SIDE} ||| source ||| target ||| values: mend the line"
    refuse_rows(np.diff(starts) < 4, message, path, lines)
    labels = pc.ascii_trim(fields.values.take(starts[:-1]), " ")
    is_other = pc.not_equal(labels, LEFT_SIDE).to_numpy(zero_copy_only=False)
    message = f"only {LEFT_SIDE} rules are read, and the glue is built in: remove this rule"
    refuse_rows(is_other, message, path, lines)
    return [split_field(fields.values.take(starts[:-1] + field)) for field in (1, 2, 3)]


def _symbols(side: TokenBlock, words: dict[str, int], path: Path, lines: np.ndarray) -> Ragged:
    distinct, places = distinct_tokens(side.tokens)
    ids = np.zeros(len(distinct), np.int32)
    for place, token in enumerate(distinct):
        if nonterminal := _NON_TERMINAL.fullmatch(token):
            ids[place] = -int(nonterminal[1]) if nonterminal[1] else _UNNUMBERED
        elif _OTHER_LABEL.fullmatch(token):
            message = f"{token[:40]} is neither [X,1] nor [X,2]: use a grammar with only those"
            refuse_rows(places == place, message, path, lines.repeat(np.diff(side.offsets)))
        else:
            ids[place] = words.setdefault(token, len(words))
    return Ragged(torch.from_numpy(ids[places]), torch.from_numpy(side.offsets))


def _number_nonterminals(sources: Ragged, targets: Ragged, path: Path, lines: np.ndarray) -> None:
    """In place, from the file's indices to the numbers of a rule table."""
    refuse_rows(sources.lengths().numpy() == 0, "the source side is empty: remove it", path, lines)
    check_nonterminals(sources, targets, path, lines)
    source_places, rows, numbers = nonterminal_places(sources)
    target_places = nonterminal_places(targets)[0]
    given = sources.values.numpy()[source_places]
    given = np.where(given == _UNNUMBERED, NONTERMINAL - numbers, given)
    wanted = targets.values.numpy()[target_places]
    firsts = np.arange(len(rows)) - numbers
    partners = np.where(wanted == given[firsts], firsts, rows.searchsorted(rows, "right") - 1)
    is_unpaired = (given[partners] != wanted) | (np.bincount(partners, minlength=len(rows)) != 1)
    message = "each non-terminal needs its index once on each side: mend the rule"
    refuse_rows(is_unpaired, message, path, lines[rows])
    sources.values.numpy()[source_places] = NONTERMINAL
    targets.values.numpy()[target_places] = NONTERMINAL - numbers[partners]


def _unnamed_counts(field: TokenBlock, lines: np.ndarray) -> dict[int, int]:
    """The first line for each number of unnamed values that a rule has."""
    is_unnamed = ~pc.match_substring(field.tokens, "=").to_numpy(zero_copy_only=False)
    before = np.concatenate([[0], is_unnamed.cumsum()])[field.offsets]
    counts, rows = np.unique(np.diff(before), return_index=True)
    return dict(zip(counts.tolist(), lines[rows].tolist(), strict=True))


def _values(
    field: TokenBlock, columns: dict[str, int], path: Path, lines: np.ndarray
) -> torch.Tensor:
    """[rule, column so far]. A value with no name is named by its place; a missing one is 0."""
    rows = np.arange(len(lines)).repeat(np.diff(field.offsets))
    parts = pc.split_pattern(field.tokens, "=", max_splits=1, reverse=True)
    ends = parts.offsets.to_numpy()
    texts = parts.values.take(ends[1:] - 1)
    message = "a value is not a finite number: write 0.25 or Name=0.25"
    values = parse_numbers(texts, pa.float32())
    refuse_rows(~np.isfinite(values), message, path, lines[rows])
    message = f"a value's size is over {LARGEST_VALUE:,.0f}: scale its feature down"
    refuse_rows(np.abs(values) > LARGEST_VALUE, message, path, lines[rows])
    by_place = pa.array(np.arange(len(rows)) - field.offsets[rows]).cast(texts.type)
    names, places = distinct_tokens(
        pc.if_else(np.diff(ends) > 1, parts.values.take(ends[:-1]), by_place)
    )
    numbers = np.array([columns.setdefault(name, len(columns)) for name in names], int)[places]
    message = f"the grammar has over {MOST_COLUMNS} features: remove the sparse ones"
    refuse_rows(numbers >= MOST_COLUMNS, message, path, lines[rows])
    is_repeated = np.bincount(rows * len(columns) + numbers) > 1
    message = "this rule gives one feature twice: keep one value"
    refuse_rows(is_repeated, message, path, lines.repeat(len(columns)))
    scores = np.zeros((len(lines), len(columns)), np.float32)
    scores[rows, numbers] = values
    return torch.from_numpy(scores)
