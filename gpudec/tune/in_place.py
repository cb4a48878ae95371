"""Tuning a model folder, and rewriting its weights and its fit for confidence."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import make_dataclass, replace
from pathlib import Path
from typing import Any

from gpudec.device.runtime import choose_device
from gpudec.errors import UserError
from gpudec.model.model import Model
from gpudec.model.store.folder import MANIFEST, save_confidence, save_weights
from gpudec.settings import as_table, updated
from gpudec.stream.decoder import search_settings
from gpudec.systems.load import load_model
from gpudec.text.trees.files import TreeFile, Trees
from gpudec.tune.confidence import with_confidence
from gpudec.tune.loop import Tuning, tune
from gpudec.tune.settings import TuneSettings

logger = logging.getLogger(__name__)


def tune_in_place(
    path: Path,
    source_lines: Sequence[str],
    references: Sequence[Sequence[str]],
    overrides: Mapping[str, Any],
    *,
    trees: Trees | None,
    tokenized: bool,
    device: str,
    threads: int | None,
) -> Tuning:
    """`overrides` are settings of tuning and of the search."""
    folder = _writable_folder(path)
    model = load_model(folder)
    settings, search = _settings(model, overrides)
    if not tokenized and model.source_tokenizer is None:
        logger.warning(
            "this model has no tokenizer, so the dev set is split at spaces only: "
            "tokenize it like the model's training text, and pass --tokenized"
        )
    if trees is not None:  # the confidence reads them again, which a stream would not allow
        given = TreeFile.of(trees)
        trees = replace(given, lines=list(given.lines))
    how: dict[str, Any] = {"search": search, "trees": trees, "tokenized": tokenized}
    how |= {"device": choose_device(device), "threads": threads}
    tuning = tune(model, source_lines, references, settings, **how)
    if tuning.bleu > tuning.start_bleu:
        model = replace(model, weights=tuning.weights)
        save_weights(tuning.weights, folder)
        message = "dev BLEU rose from %.2f to %.2f; the weights are saved in %s"
        logger.info(message, tuning.start_bleu, tuning.bleu, folder)
    else:
        logger.info("nothing beat the model's own weights (dev BLEU %.2f); they stay", tuning.bleu)
    save_confidence(with_confidence(model, source_lines, references, **how), folder)
    if search:
        again = " ".join(f"--set {key}={value}" for key, value in search.items())
        logger.info("search settings are not saved: translate with %s", again)
    return tuning


def _writable_folder(path: Path) -> Path:
    """Refuse, before any work, a model whose weights could not be saved."""
    folder = path.parent if path.name == MANIFEST else path
    ini = folder if folder.is_file() else folder / "moses.ini"
    if ini.is_file() and not (folder / MANIFEST).exists():
        cure = f"for a Moses model, run gpudec import {ini} -o MODEL, and tune MODEL"
        raise UserError(f"tuning rewrites the weights of a model folder: {cure}", path)
    if folder.is_dir() and not os.access(folder, os.W_OK):
        raise UserError("the weights cannot be written here: tune a copy of the model", folder)
    return folder


def _settings(model: Model, values: Mapping[str, Any]) -> tuple[TuneSettings, dict[str, Any]]:
    """The tuning settings, and the search settings that differ from the model's."""
    own = search_settings(model, {})
    both = make_dataclass("Settings", [("tune", TuneSettings), ("search", type(own))])
    chosen = updated(both(TuneSettings(), own), values)
    search = as_table(chosen.search).items()
    return chosen.tune, {key: value for key, value in search if value != getattr(own, key)}
