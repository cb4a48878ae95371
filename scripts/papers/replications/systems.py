"""Every system on the same data: a table, and a plot of speed against quality."""

import time
from collections.abc import Sequence
from pathlib import Path

from gpudec import Translator
from gpudec.bench.curve import Job, Point, measure_points
from gpudec.bench.engines import Peer, Run, run_command
from gpudec.bench.report import new_figure, table
from gpudec.metrics.scoring import compare, score
from gpudec.stream.decoder import search_settings
from gpudec.systems.load import load_model
from scripts.papers.replications.training import GPUDEC, ONE_THREAD, READS_TREES, Workshop

SYSTEMS = (
    *("phrase", "lr-hiero", "hiero", "mebtg", "grem"),
    *("ist-itg", "tree-reordering", "transfer", "model4", "chunk"),
)
_BEAM_SCALES = (0.1, 0.3, 1, 2)  # of each system's default
_SCORING = {"metrics": ["bleu"], "tokenize": "none"}


class System:
    """A benchmark's engine that can read the test set's trees, in the time that is measured."""

    times_loading = False

    def __init__(self, workshop: Workshop, name: str) -> None:
        self.name = name
        self.folder, self.training = workshop.trained(name)
        self.beam = search_settings(load_model(self.folder), {}).beam
        self.trees = workshop.trees("test") if name in READS_TREES else None
        self.texts: list[str] = []  # at the default beam

    def translate(self, lines: Sequence[str], setting: str, threads: int) -> Run:
        """As in `gpudec bench`, the model is loaded anew and its kernels beforehand."""
        options = {"device": "cpu", "threads": threads, "tokenized": True, "beam": int(setting)}
        translator = Translator.load(self.folder, **options)
        translator.translate(["."], trees=self.trees and ["(.)"])
        start = time.perf_counter()
        texts = [each.text for each in translator.translate(lines, trees=self.trees)]
        if int(setting) == self.beam:
            self.texts = texts
        return Run(time.perf_counter() - start, texts)

    def command(self, setting: str, threads: int) -> list[str]:
        command = [*GPUDEC, "translate", "-m", str(self.folder), "--tokenized", *ONE_THREAD]
        return [*command, "--beam", setting, *([f"--trees={self.trees}"] if self.trees else [])]


def compare_systems(
    workshop: Workshop, peers: Sequence[Peer], peer_settings: Sequence[str], rounds: int, plot: Path
) -> str:
    """Draw the plot, and return the tables as Markdown."""
    systems = [System(workshop, name) for name in SYSTEMS]
    lines, reference = workshop.lines("test")
    jobs = [
        Job(system, str(max(1, round(system.beam * scale))), 1)
        for system in systems
        for scale in _BEAM_SCALES
    ]
    jobs += [Job(peer, setting, 1) for peer in peers for setting in peer_settings]
    words = sum(len(line.split()) for line in lines)
    points = measure_points(
        jobs, lines, words, lambda texts: score(texts, [reference], **_SCORING)["bleu"], rounds
    )
    _draw(points, {(system.name, str(system.beam)) for system in systems}, plot)
    found, rows = {(point.engine, point.setting): point for point in points}, []
    for system in systems:
        point, training = found[system.name, str(system.beam)], system.training
        test = compare(systems[0].texts, system.texts, [reference], **_SCORING)["bleu"]
        size = sum(file.stat().st_size for file in system.folder.iterdir()) / 1e6
        peak = run_command(system.command(point.setting, 1), lines).peak_megabytes
        amounts = point.words_per_second, peak, size, training.cpu_seconds, training.peak_megabytes
        p_value = "" if system is systems[0] else f"{test.p_value:.3f}"
        row = [f"`{system.name}`", system.beam, f"{point.bleu:.1f}", p_value]
        rows.append([*row, *(f"{amount:,.0f}" for amount in amounts)])
    for peer in peers:
        point = found[peer.name, peer_settings[-1]]
        peak = run_command(peer.command(point.setting, 1), lines).peak_megabytes
        figures = f"{point.bleu:.1f}", "", f"{point.words_per_second:,.0f}", f"{peak:,.0f}"
        rows.append([peer.name, point.setting, *figures, "", "", ""])
    header = ["system", "beam", "BLEU", "p", "words/s", "peak MB", "model MB"]
    return table([*header, "training, CPU s", "its peak MB"], rows)


def _draw(points: Sequence[Point], defaults: set[tuple[str, str]], path: Path) -> None:
    figure = new_figure()
    figure.set_size_inches(9, 5.5)
    axes, peer_styles = figure.subplots(), iter(["ks--", "k^:", "kd-."] * len(points))
    for name in dict.fromkeys(point.engine for point in points):
        own = [point for point in points if point.engine == name]
        speeds, scores = [p.words_per_second for p in own], [p.bleu for p in own]
        style = ".-" if name in SYSTEMS else next(peer_styles)
        [line] = axes.plot(speeds, scores, style, label=name)
        for point in own:
            if (name, point.setting) in defaults:
                axes.plot(point.words_per_second, point.bleu, "o", color=line.get_color(), ms=8)
    axes.set(xscale="log", xlabel="source words per second, one thread", ylabel="test BLEU")
    axes.grid(alpha=0.3, which="both")
    figure.legend(loc="outside right upper")
    figure.savefig(path, metadata={"Date": None})
