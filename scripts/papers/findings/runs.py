"""Tuning a row of a table on a resample of the dev set, and translating the test set with it."""

import json
import logging
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gpudec import Translator
from gpudec.model.model import Model
from gpudec.settings import as_table, parse_assignments
from gpudec.stream.decoder import search_settings
from gpudec.stream.trees import needs_trees
from gpudec.systems.load import load_model
from gpudec.train.data.inputs import digest_of
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings
from scripts.common.tuning_runs import resampled
from scripts.papers.findings.corpora import Corpus

logger = logging.getLogger(__name__)

_TUNING = TuneSettings(method="expected", iterations=4, sharpness=2.5)


@dataclass(frozen=True)
class Row:
    recipe: str
    train: list[str] = field(default_factory=list)  # KEY=VALUE, on top of the recipe
    search: dict[str, Any] = field(default_factory=dict)
    without: list[str] = field(default_factory=list)  # features to drop


@dataclass(frozen=True)
class Runs:
    """Models and finished runs are kept in `output`."""

    corpus: Corpus
    output: Path
    threads: int | None = None

    def translations(self, row: Row, run: int) -> list[str]:
        how = [self.corpus.name, vars(row), run, as_table(_TUNING)]
        record = self.output / "runs" / f"{digest_of(how)[:16]}.json"
        if not record.exists():
            model, start = self.untuned(row), time.process_time()
            found = self._run(model, run)
            seconds = time.process_time() - start
            logger.info("%s, %s, run %d: %.0f CPU s", self.corpus.name, row, run, seconds)
            record.parent.mkdir(exist_ok=True)
            record.write_text(json.dumps({"how": how, **found}))
        return json.loads(record.read_text())["translations"]

    def untuned(self, row: Row) -> Model:
        folder = self.output / self.corpus.name / " ".join([row.recipe, *row.train])
        if not folder.exists():
            recipe = load_recipe(row.recipe, parse_assignments(["align.samplers=1", *row.train]))
            files, work = self.corpus.files, self.output / self.corpus.name / "work"
            files = files if "subtree" in recipe.weights else replace(files, source_trees=None)
            train(files, recipe, folder, work_dir=work, threads=self.threads, device="cpu")
        model = load_model(folder)
        weights = {name: own for name, own in model.weights.items() if name not in row.without}
        return replace(model, weights=weights, search={**model.search, **row.search})

    def _run(self, model: Model, run: int) -> dict[str, Any]:
        dev, test = self.corpus.dev, self.corpus.test
        options: dict[str, Any] = {"tokenized": True, "device": "cpu", "threads": self.threads}
        has_trees = needs_trees(search_settings(model, {}))
        source, reference = resampled((dev.source, dev.reference), run)
        trees = resampled((dev.source, dev.trees), run)[1] if has_trees else None
        tuning = tune(model, source, [reference], _TUNING, trees=trees, **options)
        translator = Translator(replace(model, weights=tuning.weights), **options)
        found = translator.translate(test.source, trees=test.trees if has_trees else None)
        texts = [each.text for each in found]
        return {"weights": tuning.weights, "tuning": tuning.report(), "translations": texts}
