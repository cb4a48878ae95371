"""Fitting a model's confidence to the chrF of its translations of a dev set."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from scipy.special import expit
from scipy.stats import rankdata

from gpudec.arrays.rows import owners_of
from gpudec.arrays.strings import Strings, concatenated
from gpudec.confidence.estimator import CONSTANT, Coefficients, Estimator, WordModel, line_columns
from gpudec.confidence.evidence import Columns, Evidence
from gpudec.device.runtime import Device, choose_device
from gpudec.metrics import sacre
from gpudec.metrics.words import WordSplitter
from gpudec.model.model import Model
from gpudec.text.trees.files import Trees
from gpudec.tune.dev_set import DevSet

# Ridge penalties, on evidence of unit variance. They were chosen by cross-validation on dev sets.
_WORD_PENALTY, _LINE_PENALTY, _SUMMARY_PENALTY = 100.0, 200.0, 5.0
_SURPRISE_PRIOR = 8.0  # sightings of a word as it was expected
_WORDLESS_PRIOR = 5  # lines with the mean chrF
_LEAST_SURPRISE = 0.01
_SUMMARIES = ("precision", "surprise")
_NEWTON_STEPS = 6
_FOLDS = 5
_LEAST_SPREAD = 0.02


def with_confidence(
    model: Model,
    source_lines: Sequence[str],
    references: Sequence[Sequence[str]],
    *,
    search: Mapping[str, Any] | None = None,
    trees: Trees | None = None,
    tokenized: bool = False,
    device: str | Device = "auto",
    threads: int | None = None,
) -> Model:
    """The finished model with a fit. The arguments are those of `tune`."""
    dev = DevSet(
        model,
        source_lines,
        references,
        search=search or {},
        trees=trees,
        tokenized=tokenized,
        lowercase=False,
        device=choose_device(device),
        threads=threads,
    )
    block = dev.translated()
    evidence = Evidence.of(block)
    scores = sentence_chrf(block.texts.to_pylist(), dev.references)
    estimator = _fitted(
        evidence, dev.references, scores, sorted(block.target.decoder.model.weights)
    )
    return replace(model, confidence=estimator.to_json())


def sentence_chrf(translations: Sequence[str], references: Sequence[Sequence[str]]) -> np.ndarray:
    """[line] from 0 to 1."""
    measured = sacre.chrf(translations, references, WordSplitter("none", False))
    return np.array(list(map(measured.formula, measured.statistics))) / 100


def _fitted(
    evidence: Evidence,
    references: Sequence[Sequence[str]],
    scores: np.ndarray,
    features: list[str],
) -> Estimator:
    """`scores` is [line], its chrF."""
    has_reference = np.any([[bool(line.strip()) for line in own] for own in references], axis=0)
    is_used = has_reference & (np.diff(evidence.offsets) > 0)
    lines = owners_of(evidence.offsets)
    is_right, is_joined = _labels(evidence.tokens, lines, references)
    can_join = is_used[lines] & np.roll(is_right, 1) & (np.diff(lines, prepend=-1) == 0)
    words = WordModel(
        _logistic(evidence.words, is_right, is_used[lines], _WORD_PENALTY),
        _logistic(evidence.words, is_joined, can_join, _WORD_PENALTY),
    )
    right, joined = words.chances(evidence)
    errors = is_right - right + can_join * (is_joined - joined) / 2
    is_seen = is_used[lines] & ~evidence.words["copy"]
    surprises, held_out = _surprises(evidence.tokens, lines, errors, is_seen)
    columns = line_columns(evidence, (right, joined), held_out)
    line = _line_model({name: own[is_used] for name, own in columns.items()}, scores[is_used])
    copied = np.append(scores[has_reference & ~is_used], [scores.mean()] * _WORDLESS_PRIOR)
    return Estimator(words, surprises, line, round(float(copied.mean()), 6), features)


def _labels(
    tokens: Strings, lines: np.ndarray, references: Sequence[Sequence[str]]
) -> tuple[np.ndarray, np.ndarray]:
    """[word] whether a reference has it, and has it after the word before. chrF has no spaces."""
    texts = [
        "\n".join("".join(own.lower().split()) for own in line)
        for line in zip(*references, strict=True)
    ]
    holders, tokens = np.array(texts, object)[lines], pc.utf8_lower(tokens)
    pairs = concatenated(tokens.take(np.roll(np.arange(len(tokens)), 1)), tokens)
    is_right, is_joined = (
        np.fromiter(map(operator.contains, holders, own.to_pylist()), bool)
        for own in (tokens, pairs)
    )
    return is_right, is_joined


def _surprises(
    tokens: Strings, lines: np.ndarray, errors: np.ndarray, is_seen: np.ndarray
) -> tuple[Coefficients, np.ndarray]:
    """Each word type's mean error; and [word] that of its type in the other lines."""
    coded = tokens.dictionary_encode()
    types = coded.indices.to_numpy().astype(np.int64)
    sums, counts = np.bincount(types, errors * is_seen), np.bincount(types, is_seen)
    in_line = np.unique(lines << 32 | types, return_inverse=True)[1]
    own_sums, own_counts = (
        np.bincount(in_line, own)[in_line] for own in (errors * is_seen, is_seen)
    )
    held_out = (sums[types] - own_sums) / (counts[types] - own_counts + _SURPRISE_PRIOR)
    values = sums / (counts + _SURPRISE_PRIOR)
    (kept,) = (abs(values) >= _LEAST_SURPRISE).nonzero()
    names = coded.dictionary.take(kept).to_pylist()
    return dict(zip(names, values[kept].round(4).tolist(), strict=True)), held_out


def _line_model(columns: Columns, scores: np.ndarray) -> Coefficients:
    """Lines are put in order by a regression on chrF's rank, which a few very bad ones cannot sway.

    Its scale comes from lines that it was not fitted to, or it would be too sure of itself.
    """
    if not len(scores):
        return dict.fromkeys([CONSTANT, *columns], 0.0)
    values, centres, scales = _standardized(np.array(list(columns.values()), float).T)
    is_summary, ranks = np.isin(list(columns), _SUMMARIES), rankdata(scores) / len(scores)
    ranks -= ranks.mean()

    def slopes(rows: np.ndarray) -> np.ndarray:
        own, found = values[rows], np.zeros(len(columns))
        found[is_summary] = _ridge(own[:, is_summary], ranks[rows], _SUMMARY_PENALTY)
        return found + _ridge(own, ranks[rows] - own @ found, _LINE_PENALTY)

    folds, held_out = np.arange(len(scores)) % _FOLDS, np.zeros(len(scores))
    for fold in range(_FOLDS):
        held_out[folds == fold] = values[folds == fold] @ slopes(folds != fold)
    everything = np.ones(len(scores), bool)
    scale = _logistic({"order": held_out}, scores, everything, penalty=1.0)
    found = slopes(everything) * max(scale["order"], 0) / scales
    return _coefficients(columns, found, scale[CONSTANT] - found @ centres)


def _ridge(values: np.ndarray, targets: np.ndarray, penalty: float) -> np.ndarray:
    return np.linalg.solve(
        values.T @ values + penalty * np.eye(values.shape[1]), values.T @ targets
    )


def _logistic(
    columns: Columns, labels: np.ndarray, is_used: np.ndarray, penalty: float
) -> Coefficients:
    """By Newton's method. A label may lie between 0 and 1."""
    if not is_used.any():
        return dict.fromkeys([CONSTANT, *columns], 0.0)
    values, centres, scales = _standardized(np.array(list(columns.values()), float).T[is_used])
    values, labels = np.column_stack([values, np.ones(len(values))]), labels[is_used]
    penalties, found = np.append(np.full(len(columns), penalty), 0.1), np.zeros(len(columns) + 1)
    for _ in range(_NEWTON_STEPS):
        chances = expit(values @ found)
        curvature = (values.T * (chances * (1 - chances))) @ values + np.diag(penalties)
        found += np.linalg.solve(curvature, values.T @ (labels - chances) - penalties * found)
    slopes = found[:-1] / scales
    return _coefficients(columns, slopes, found[-1] - slopes @ centres)


def _standardized(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Evidence that hardly varies in the dev set must not get a huge coefficient."""
    centres, scales = values.mean(0), values.std(0).clip(min=_LEAST_SPREAD)
    return (values - centres) / scales, centres, scales


def _coefficients(columns: Columns, slopes: np.ndarray, constant: float) -> Coefficients:
    """Rounded, since the last bits of a matrix product depend on the number of threads."""
    numbers = np.append(constant, slopes).round(6).tolist()
    return dict(zip([CONSTANT, *columns], numbers, strict=True))
