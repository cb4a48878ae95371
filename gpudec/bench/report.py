"""A benchmark's results as tables, JSON and a plot."""

import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from html import escape
from io import BytesIO
from typing import Any

from gpudec.bench.curve import Footprint, Point, Quality, Ratio
from gpudec.bench.demands import Demands
from gpudec.bench.engines import CPU_TWIN
from gpudec.bench.lm import LmSpeed
from gpudec.bench.text_path import TextRate
from gpudec.errors import import_extra

QUALITY_NAMES = {"score": "mean model score", "bleu": "BLEU"}

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>gpudec bench</title>
<h1>gpudec bench</h1>
<p>Each point is a beam. gpudec is timed from one text file to another, without its start-up.</p>
<img alt="Quality against speed: the first table" src="data:image/svg+xml;base64,{plot}">
<pre>{tables}</pre>
<details><summary>As JSON</summary><pre id="json">{json}</pre></details>
</html>
"""


@dataclass(frozen=True)
class Report:
    device: str
    sentences: int
    words: int
    unit: str  # what `words` counts
    quality: Quality  # at which speeds are compared
    points: list[Point]
    ratios: list[Ratio]
    footprints: list[Footprint]
    text_path: list[TextRate]
    lm: list[LmSpeed]
    demands: Demands
    machine: dict[str, str]
    model: dict[str, str]

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    def as_tables(self) -> str:
        title = f"{self.sentences:,} distinct sentences, {self.words:,} {self.unit}, {self.device}"
        speeds = (self._curve(), self._beside_cpu(), self._ratios())
        tables = (*speeds, self._text_path(), self._footprints(), self._lm(), self._demands())
        facts = table(["measured with", ""], (self.machine | self.model).items())
        return "\n\n".join(filter(None, (title, *tables, facts)))

    def as_page(self) -> str:
        """HTML that needs no other file, and has none of the text."""
        plot = b64encode(self.as_plot("svg")).decode()
        return _PAGE.format(plot=plot, tables=escape(self.as_tables()), json=escape(self.as_json()))

    def as_plot(self, image_format: str) -> bytes:
        figure = new_figure()
        axes = figure.subplots()
        quality = self.quality
        for engine, threads in dict.fromkeys((p.engine, p.threads) for p in self.points):
            own = [p for p in self.points if (p.engine, p.threads) == (engine, threads)]
            speeds, values = [p.words_per_second for p in own], [getattr(p, quality) for p in own]
            label = f"{engine}, {threads} thread{'s' * (threads > 1)}"
            axes.plot(speeds, values, "o-" if engine == "gpudec" else "s--", label=label)
            for point, place in zip(own, zip(speeds, values, strict=True), strict=True):
                offset = {"xytext": (4, 4), "textcoords": "offset points"}
                axes.annotate(point.setting, place, fontsize=8, parse_math=False, **offset)
        axes.set(xscale="log", xlabel=f"source {self.unit} per second")
        axes.set(ylabel=QUALITY_NAMES[quality])
        axes.grid(alpha=0.3, which="both")
        axes.legend()
        image = BytesIO()
        figure.savefig(image, format=image_format)
        return image.getvalue()

    def _curve(self) -> str:
        alone = {(p.engine, p.setting): p.words_per_second for p in self.points if p.threads == 1}
        header = ["decoder", "setting", "threads", f"{self.unit}/s", "× one thread"]

        def scaling(point: Point) -> str:
            speed = alone.get((point.engine, point.setting))
            return _number(speed and point.words_per_second / speed, 2)

        return table(
            [*header, *QUALITY_NAMES.values()],
            (
                (
                    *(p.engine, p.setting, p.threads, f"{p.words_per_second:,.0f}"),
                    *(scaling(p), _number(p.score, 3), _number(p.bleu, 1)),
                )
                for p in self.points
            ),
        )

    def _beside_cpu(self) -> str:
        twins = {p.setting: p for p in self.points if p.engine == CPU_TWIN}
        own = [p for p in self.points if p.engine == "gpudec" and p.setting in twins]
        return table(
            ["beam", "threads", f"{self.device} over all CPU cores", "same output"],
            (
                (
                    *(p.setting, p.threads),
                    f"{p.words_per_second / twins[p.setting].words_per_second:.2f} ×",
                    "yes" if _output(p) == _output(twins[p.setting]) else "NO",
                )
                for p in own
            ),
        )

    def _ratios(self) -> str:
        return table(
            ["peer setting", "threads", f"gpudec's speed at equal {QUALITY_NAMES[self.quality]}"],
            (
                (r.peer_setting, r.threads, f"{r.ratio:.1f} ×" if r.ratio else "not reached")
                for r in self.ratios
            ),
        )

    def _text_path(self) -> str:
        return table(
            ["text path alone, one thread", f"{self.unit}/s", "on the first pass"],
            (
                (r.format, f"{r.words_per_second:,.0f}", f"{r.first_words_per_second:,.0f}")
                for r in self.text_path
            ),
        )

    def _footprints(self) -> str:
        return table(
            ["decoder", "setting", "seconds for one line", "peak MB"],
            (
                (f.engine, f.setting, f"{f.load_seconds:.1f}", f"{f.peak_megabytes:,.0f}")
                for f in self.footprints
            ),
        )

    def _lm(self) -> str:
        return table(
            ["LM", "called as", "queries/s"],
            ((row.engine, row.method, f"{row.queries_per_second:,.0f}") for row in self.lm),
        )

    def _demands(self) -> str:
        figures = demand_figures(self.demands)
        return table(["asked of a GPU, by a dry run", "count"], figures.items())


def demand_figures(demands: Demands) -> dict[str, str]:
    """A launch is one of a kernel, or of a fill or a scan by torch."""
    traffic, sentences, batches = demands.traffic, demands.sentences or 1, demands.batches or 1
    launches = traffic.launches + traffic.operations
    return {
        "beam": f"{demands.beam:,}",
        "sentences a batch": f"{sentences / batches:,.0f}",
        "launches a batch": f"{launches / batches:,.0f}",
        "launches a sentence": f"{launches / sentences:.3f}",
        "waits a batch": f"{traffic.waits / batches:.3g}",
        "bytes in a sentence": f"{traffic.bytes_in / sentences:,.0f}",
        "bytes out a sentence": f"{traffic.bytes_out / sentences:,.0f}",
        "most threads": f"{traffic.most_threads:,}",
        "device MB": f"{demands.held_bytes / 1e6:,.0f}",
    }


def new_figure() -> Any:
    figure = import_extra("matplotlib.figure", "plot", "plotting")
    return figure.Figure(figsize=(7, 4.5), layout="constrained")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown that lines up as plain text too. A table with no rows is left out."""
    cells = [list(header), *([str(cell).replace("|", "\\|") for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells]
    return "\n".join(lines) if len(lines) > 2 else ""


def _output(point: Point) -> tuple[float | None, str]:
    return point.score, point.checksum


def _number(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"
