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
from scripts.papers.findings.intervals import verdict
from scripts.papers.replications.training import GPUDEC, ONE_THREAD, Workshop

Json = dict[str, Any]

_OPTIONS: Json = {"tokenized": True, "device": "cpu", "threads": 1}
_CHEAPER_TRAINING = ("align.samplers=1", "align.effort=0.5", "tune.iterations=2")


def paper_tables(workshop: Workshop, only: str | None = None) -> Iterator[tuple[str, str]]:
    """Each paper's name, and its tables as Markdown."""
    papers = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    multilingual = papers.pop("paul-2008")
    for name, paper in papers.items():
        if only not in (None, name):
            continue
        source, target = paper.get("direction", ("ja", "en"))
        own = replace(workshop, source=source, target=target, holds_out="holds_out" in paper)
        yield name, _comparison(own, paper)
    if only in (None, "paul-2008"):
        yield "paul-2008", _every_direction(workshop, multilingual)


def _translated(workshop: Workshop, row: Json, part: str, is_timed: bool) -> Json:
    """The test set's `texts`, and each sentence's CPU time alone. Tuned weights are kept."""
    folder, _ = workshop.trained(row["recipe"], row.get("train", ()))
    model, search = load_model(folder), row.get("search", {})
    reads_trees = needs_trees(search_settings(model, search))
    dev_trees, trees = (workshop.trees(own) if reads_trees else None for own in ("dev", part))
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
    translator, lines = Translator(model, **_OPTIONS, **search), workshop.lines(part)[0]
    if not is_timed:
        return {"texts": [each.text for each in translator.translate(lines, trees=trees)]}
    translator.translate(["."])  # loads the kernels
    found, times = [], []
    for line in lines:
        start = time.process_time()
        found += translator.translate([line])
        times.append(1e3 * (time.process_time() - start))
    capped = sum("capped" in each.derivation[0] for each in found)
    return {
        "texts": [each.text for each in found],
        "mean ms": sum(times) / len(times),
        "worst ms": max(times),
        "capped %": 100 * capped / len(found),
    }


def _comparison(workshop: Workshop, paper: Json) -> str:
    columns, rows = paper["metrics"], paper["rows"]
    metrics = [name for name in columns if name in METRICS]
    part, is_timed = paper.get("test", "test"), "mean ms" in columns
    runs = {
        label: _translated(workshop, {"recipe": paper.get("recipe")} | row, part, is_timed)
        for label, row in rows.items()
    }
    texts, reference = [run["texts"] for run in runs.values()], workshop.lines(part)[1]
    found = dict(
        zip(rows, measure(texts, [reference], metrics=metrics, tokenize="none"), strict=True)
    )
    theirs = {label: dict(zip_longest(columns, row["paper"])) for label, row in rows.items()}
    ours = {
        label: run
        | {name: each.score for name, each in found[label].items()}
        | {"length": _word_count(run["texts"]) / _word_count(reference)}
        for label, run in runs.items()
    }
    shown = []
    for name in columns:
        headings = _paired((name,))
        if any(own[name] for own in theirs.values()):
            shown += [(headings[0], name, theirs), (headings[1], name, ours)]
        else:
            shown.append((headings[0].removesuffix(", paper"), name, ours))
    cells = [
        [label, *(_figure(name, own[label][name]) for _, name, own in shown)] for label in rows
    ]
    findings = []
    for metric, better, worse in paper["findings"]:
        test = paired_bootstrap(found[worse][metric], found[better][metric])
        interval, high, low = test.difference, theirs[better][metric], theirs[worse][metric]
        gain = interval.score
        findings.append(
            [
                f"{better} beats {worse}",
                metric.upper(),
                f"{high - low:+.2f}" if high and low else "",
                *(f"{gain:+.2f}", f"{interval.low:+.2f} to {interval.high:+.2f}"),
                f"{test.p_value:.3f}",
                verdict(interval, high - low if high and low else None),
            ]
        )
    header = ["finding", "metric", "paper", "here", "95% interval", "p", "verdict"]
    scores = table(["", *(heading for heading, _, _ in shown)], cells)
    return f"{scores}\n\n{table(header, findings)}"


def _word_count(lines: list[str]) -> int:
    return len(" ".join(lines).split())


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
    decimals = 0 if column.endswith((" ms", " %")) or column == "total_entropy" else 2
    return "" if value is None else f"{value:,.{decimals}f}"
