"""Test the findings of Yamamoto et al. (2008), Hashimoto et al. (2009) and He and Zong (2008).

Their tables in docs/results/replications.md are written again. Models and finished runs are kept in
the output folder, so a stopped run goes on where it was.
"""

import argparse
import logging
import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import mean
from typing import Any

from gpudec.bench.report import table
from gpudec.metrics.measurement import Measurement
from gpudec.metrics.scoring import measure
from scripts.common.results_page import PAGE, fill
from scripts.papers.findings.corpora import corpus_named
from scripts.papers.findings.intervals import mean_difference, verdict
from scripts.papers.findings.runs import Row, Runs

# From a corpus, a row and a metric to each run's measurement.
Measured = Callable[[str, str, str], list[Measurement]]


def scores_table(paper: dict[str, Any], measured: Measured) -> str:
    header = [""]
    for metric in paper["metrics"]:
        header += [f"{metric.upper()}, paper", *paper["corpora"]]
    rows = []
    for row, theirs in paper["paper"].items():
        scores = []
        for metric, figure in zip(paper["metrics"], theirs, strict=True):
            ours = (measured(corpus, row, metric) for corpus in paper["corpora"].values())
            scores += [figure, *(mean(run.score for run in runs) for runs in ours)]
        rows.append([row, *(f"{score:.2f}" for score in scores)])
    return table(header, rows)


def findings_table(paper: dict[str, Any], measured: Measured) -> str:
    header = ["difference", "metric", "paper"]
    header += [heading for corpus in paper["corpora"] for heading in (corpus, "verdict")]
    rows = []
    for metric, better, worse in paper["findings"]:
        column = paper["metrics"].index(metric)
        # Rows with the same figure are two ways to run one row of the paper.
        theirs = paper["paper"][better][column] - paper["paper"][worse][column] or None
        cells = [f"{better} less {worse}", metric.upper(), f"{theirs:+.2f}" if theirs else ""]
        for corpus in paper["corpora"].values():
            here = mean_difference(*(measured(corpus, row, metric) for row in (better, worse)))
            cells += [f"{here.score:+.2f} ± {here.high - here.score:.2f}", verdict(here, theirs)]
        rows.append(cells)
    return table(header, rows)


def main() -> None:
    papers = tomllib.loads(Path(__file__).with_name("findings.toml").read_text())
    rows = {name: Row(**row) for name, row in papers.pop("rows").items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tanaka/ and kyoto/")
    parser.add_argument("output", type=Path, help="where models and runs are kept for reuse")
    parser.add_argument("--papers", nargs="+", choices=papers, default=list(papers))
    parser.add_argument("--runs", type=int, default=3, help="at least 2")
    parser.add_argument("--parser", default="en_core_web_sm", help="spaCy's, for Kyoto's trees")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--page", type=Path, default=PAGE)
    arguments = parser.parse_args()
    if arguments.runs < 2:
        parser.error("an interval needs at least 2 runs")
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    @cache
    def runs_on(name: str) -> Runs:
        corpus = corpus_named(name, arguments.data, arguments.output, arguments.parser)
        return Runs(corpus, arguments.output, arguments.threads)

    @cache
    def measured(corpus: str, row: str, metric: str) -> list[Measurement]:
        runs = runs_on(corpus)
        texts = [runs.translations(rows[row], run) for run in range(arguments.runs)]
        found = measure(texts, [runs.corpus.test.reference], metrics=[metric], tokenize="none")
        return [each[metric] for each in found]

    for name in arguments.papers:
        tables = (make(papers[name], measured) for make in (scores_table, findings_table))
        fill(arguments.page, name, "\n\n".join(tables))


if __name__ == "__main__":
    main()
