"""`gpudec bench`."""

import logging
import re
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from gpudec.cli import options
from gpudec.corpora.plain import plain_lines
from gpudec.errors import UserError
from gpudec.settings import parse_assignments
from gpudec.text.files import open_output

logger = logging.getLogger(__name__)

_IMAGE_FORMATS = ("png", "svg", "pdf")


class Match(StrEnum):
    SCORE = "score"
    BLEU = "bleu"


def command(
    model: Annotated[
        Path | None,
        Option("--model", "-m", help="A model folder or a moses.ini. [default: the demo's model]"),
    ] = None,
    source: Annotated[
        Path | None, Option("--input", "-i", help="Distinct sentences to translate.")
    ] = None,
    reference_files: Annotated[
        list[Path] | None, Option("--ref", "-r", help="Their translations, for BLEU.")
    ] = None,
    tokenized: options.Tokenized = False,
    beams: Annotated[str, Option(help="The beams to time.")] = "2,5,10,20,50,100,200",
    peer: Annotated[
        str | None,
        Option(metavar="COMMAND", help="Another decoder; {setting} and {threads} are filled in."),
    ] = None,
    peer_settings: Annotated[str, Option(help="The values of {setting}.")] = "20,100,400",
    match: Annotated[
        Match, Option(help="Compare at equal BLEU, or equal score, which the peer prints first.")
    ] = Match.SCORE,
    rounds: Annotated[int, Option(min=1, help="Runs of each setting; the fastest counts.")] = 3,
    times_lm: Annotated[bool, Option("--lm/--no-lm", help="Time LM look-ups too.")] = True,
    json_file: Annotated[
        Path | None, Option("--json", metavar="FILE", help="Write the results as JSON.")
    ] = None,
    plot_file: Annotated[
        Path | None, Option("--plot", metavar="FILE", help="Draw the curve: .png, .svg or .pdf.")
    ] = None,
    report_file: Annotated[
        Path | None,
        Option("--report", metavar="FILE", help="Write the curve, tables and JSON as one page."),
    ] = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
    assignments: options.Assignments = None,
    encoding: options.Encoding = None,
) -> None:
    """Measure words per second against search quality, on one thread and on all."""
    if not re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*", beams):
        raise UserError(f"--beams is {beams!r}, but must be whole numbers, such as 5,20,100")
    if bool(model) != bool(source) or (reference_files and not source):
        raise UserError("give both --model and --input, or neither to time the demo's model")
    if match == Match.BLEU and model and not reference_files:
        raise UserError("--match bleu needs a reference: add --ref")
    image_format = plot_file.suffix[1:].lower() if plot_file else None
    if plot_file and image_format not in _IMAGE_FORMATS:
        raise UserError("a plot's name must end in .png, .svg or .pdf", plot_file)
    if report_file and report_file.suffix.lower() not in (".html", ".htm"):
        raise UserError("a report is a web page, so its name must end in .html", report_file)
    settings = parse_assignments(assignments or [])
    paths = [source, *(reference_files or [])] if source else []
    written = [path for path in (json_file, plot_file, report_file) if path]
    for place, path in enumerate(written):
        if path.resolve() in {other.resolve() for other in (*paths, *written[:place])}:
            raise UserError("this file is named twice: give each output a name of its own", path)
    texts = [list(plain_lines(path, encoding)) for path in paths]

    from gpudec.bench.engines import Gpudec, Peer
    from gpudec.bench.report import new_figure
    from gpudec.bench.run import GPU_LINES, Plan, benchmark, spliced
    from gpudec.demo.sentences import read_sentences
    from gpudec.demo.training import train_demo_model
    from gpudec.device.runtime import choose_device
    from gpudec.metrics.scoring import check_parallel
    from gpudec.stream.batches import default_threads
    from gpudec.stream.decoder import search_settings

    if texts:
        check_parallel(list(zip(map(str, paths), texts, strict=True)))
    if plot_file or report_file:
        new_figure()  # names a missing extra before the wait
    other = Peer(peer, has_scores=match == Match.SCORE) if peer is not None else None
    chosen = choose_device(device)
    with ExitStack() as stack:
        outputs = {path: stack.enter_context(open_output(path)) for path in written}
        if model is None:
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            model = Path(folder, "de-en")
            train_demo_model("de", "en", model, threads=threads, device=chosen)
            texts = [part.train + part.dev for part in map(read_sentences, ("de", "en"))]
            if chosen.is_gpu and match == Match.SCORE:
                texts = [spliced(texts[0], GPU_LINES)]
        own = Gpudec(model, chosen, tokenized, settings)
        plan = Plan(
            beams=[search_settings(own.model, {"beam": int(b)}).beam for b in beams.split(",")],
            default_beam=search_settings(own.model, settings).beam,
            peer_settings=peer_settings.split(",") if other and other.has_setting else [""],
            threads=threads or default_threads(chosen),
            rounds=rounds,
            quality="bleu" if match == Match.BLEU else "score",
            times_lm=times_lm,
        )
        report = benchmark(own, other, texts[0], texts[1:], plan, chosen)
        stack.enter_context(open_output(None)).write(f"{report.as_tables()}\n".encode())
        if json_file:
            outputs[json_file].write(f"{report.as_json()}\n".encode())
        if plot_file and image_format:
            outputs[plot_file].write(report.as_plot(image_format))
        if report_file:
            outputs[report_file].write(report.as_page().encode())
            logger.info("wrote %s: it has none of your text, and can be passed on", report_file)
