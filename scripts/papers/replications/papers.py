"""Each paper's table beside ours, and whether the comparisons that it draws hold here."""

import json
import subprocess
import time
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from gpudec import Translator
from gpudec.bench.report import table
from gpudec.metrics.bootstrap import paired_bootstrap
from gpudec.metrics.scoring import METRICS, measure
from gpudec.stream.decoder import search_settings
from gpudec.stream.trees import needs_trees
from gpudec.systems.load import load_model
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings
from scripts.papers.replications.training import GPUDEC, ONE_THREAD, Workshop

Json = dict[str, Any]

_OPTIONS: Json = {"tokenized": True, "device": "cpu", "threads": 1}
_LOWER_IS_BETTER = ("wer", "per")
_SIGNIFICANCE = 0.05
_CHEAPER_TRAINING = ("align.samplers=1", "align.effort=0.5", "tune.iterations=2")


def paper_tables(workshop: Workshop) -> Iterator[tuple[str, str]]:
    """Each paper's name, and its tables as Markdown."""
    papers = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    multilingual = papers.pop("paul-2008")
    for name, paper in papers.items():
        source, target = paper.get("direction", ("ja", "en"))
        yield name, _comparison(replace(workshop, source=source, target=target), paper)
    yield "paul-2008", _every_direction(workshop, multilingual)


def _translated(workshop: Workshop, row: Json, is_timed: bool) -> Json:
    """The test set's `texts`, and each sentence's CPU time alone. Tuned weights are kept."""
    folder, _ = workshop.trained(row["recipe"], row.get("train", ()))
    model, search = load_model(folder), row.get("search", {})
    reads_trees = needs_trees(search_settings(model, search))
    dev_trees, trees = (workshop.trees(part) if reads_trees else None for part in ("dev", "test"))
    if without := row.get("without"):
        changes = [f"{key}={value}" for key, value in search.items()]
        kept = folder.with_name(" ".join([folder.name, *changes, "without", *without]) + ".json")
        if not kept.exists():
            model = replace(
                model, weights={k: v for k, v in model.weights.items() if k not in without}
            )
            lines, reference = workshop.lines("dev")
            options = {"search": search, "trees": dev_trees, **_OPTIONS}
            tuning = tune(model, lines, [reference], TuneSettings(), **options)
            kept.write_text(json.dumps(tuning.weights))
        weights = json.loads(kept.read_text())
        model = replace(model, weights={name: tuple(values) for name, values in weights.items()})
    translator, lines = Translator(model, **_OPTIONS, **search), workshop.lines("test")[0]
    if not is_timed:
        return {"texts": [each.text for each in translator.translate(lines, trees=trees)]}
    translator.translate(["."])  # loads the kernels
    texts, times = [], []
    for line in lines:
        start = time.process_time()
        texts.append(translator.translate([line])[0].text)
        times.append(1e3 * (time.process_time() - start))
    return {"texts": texts, "mean ms": sum(times) / len(times), "worst ms": max(times)}


def _comparison(workshop: Workshop, paper: Json) -> str:
    columns, rows = paper["metrics"], paper["rows"]
    metrics = [name for name in columns if name in METRICS]
    runs = {
        label: _translated(workshop, {"recipe": paper.get("recipe")} | row, metrics != columns)
        for label, row in rows.items()
    }
    texts, reference = [run["texts"] for run in runs.values()], workshop.lines("test")[1]
    found = dict(
        zip(rows, measure(texts, [reference], metrics=metrics, tokenize="none"), strict=True)
    )
    theirs = {label: dict(zip_longest(columns, row["paper"])) for label, row in rows.items()}
    cells = []
    for label, run in runs.items():
        ours = run | {name: each.score for name, each in found[label].items()}
        pairs = ((_figure(name, own[name]) for own in (theirs[label], ours)) for name in columns)
        cells.append([label, *(cell for pair in pairs for cell in pair)])
    findings = []
    for metric, better, worse in paper["findings"]:
        test = paired_bootstrap(found[worse][metric], found[better][metric])
        gain, high, low = test.difference.score, theirs[better][metric], theirs[worse][metric]
        agrees = (gain < 0) if metric in _LOWER_IS_BETTER else (gain > 0)
        verdict = "held" if agrees else "reversed"
        findings.append(
            [
                f"{better} beats {worse}",
                metric.upper(),
                f"{high - low:+.2f}" if high and low else "",
                *(f"{gain:+.2f}", f"{test.p_value:.3f}"),
                verdict if test.p_value < _SIGNIFICANCE else "within noise",
            ]
        )
    header = ["finding", "metric", "paper", "here", "p", "verdict"]
    return f"{table(['', *_paired(columns)], cells)}\n\n{table(header, findings)}"


def _every_direction(workshop: Workshop, paper: Json) -> str:
    record = workshop.output / "multi30k.json"
    if not record.exists():
        command = [*GPUDEC, "train-all", "-o", str(workshop.output / "multi30k"), *ONE_THREAD]
        command += [
            f"--{part}={workshop.data / 'multi30k' / part}" for part in ("train", "dev", "test")
        ]
        command += ["--json", *(f"--set={setting}" for setting in _CHEAPER_TRAINING)]
        record.write_bytes(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    figures = json.loads(record.read_text())
    directions = {
        f"{source}-{target}": scores
        for source, targets in figures["directions"].items()
        for target, scores in targets.items()
    }
    parts = []
    for title, rows, columns in (
        ("language", figures["languages"], ("entropy", "total_entropy")),
        ("direction", directions, ("bleu", "meteor")),
    ):
        cells = [
            [row, *(_figure(c, value) for c in columns for value in (paper[c].get(row), own[c]))]
            for row, own in rows.items()
        ]
        parts.append(table([title, *_paired(columns)], cells))
    return "\n\n".join(parts)


def _paired(columns: tuple[str, ...]) -> list[str]:
    is_metric = [name in METRICS for name in columns]
    names = [
        n.upper() if m else n.replace("_", " ") for n, m in zip(columns, is_metric, strict=True)
    ]
    return [heading for name in names for heading in (f"{name}, paper", "here")]


def _figure(column: str, value: float | None) -> str:
    decimals = 0 if column.endswith(" ms") or column == "total_entropy" else 2
    return "" if value is None else f"{value:,.{decimals}f}"
