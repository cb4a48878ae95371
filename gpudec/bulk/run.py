"""One run: each job's lines through the engine, and into its output."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from gpudec.arrays.strings import Strings
from gpudec.bulk.checkpoint import remove_checkpoint
from gpudec.bulk.engine import Engine, JobSpec, Request
from gpudec.bulk.fingerprint import INPUT, Fingerprint
from gpudec.bulk.formats import output_lines
from gpudec.bulk.jobs import Job
from gpudec.bulk.output import Output
from gpudec.bulk.progress import CountedInput, progress_bar
from gpudec.bulk.reading import BlockReader, InputBlock, Reading
from gpudec.bulk.repeats import Plan, Repeats
from gpudec.bulk.resumable import ResumableOutput
from gpudec.errors import UserError
from gpudec.text.checksum import crc32
from gpudec.text.files import file_to_replace, input_name, open_output
from gpudec.text.trees.files import TreeFile

logger = logging.getLogger(__name__)

# An engine bounds its read-ahead by weight. Repeats and frames weigh this many times less than the
# texts to translate, so that windows are well filled with those.
_LIGHTNESS = 16


@dataclass(frozen=True)
class Run:
    spec: JobSpec
    reading: Reading
    repeats: Repeats
    resumes: bool = False
    shows_progress: bool = False

    def translate(self, jobs: list[Job], get_engine: Callable[[], Engine]) -> None:
        """`get_engine` is called once an output is open, so that mistakes are reported early."""
        checkpoints = []
        for job in jobs:
            with self._output(job) as output:
                if isinstance(output, ResumableOutput):
                    checkpoints.append(output.checkpoint_path)
                engine = get_engine()
                is_resumable = isinstance(output, ResumableOutput)
                if output.start(self._fingerprint(job, engine) if is_resumable else Fingerprint()):
                    self._translate(job, engine, output)
                    output.finish()
            if copied := output.position.copied:
                message = "%s: %s bad line(s) copied untranslated; the first is %s"
                fault = output.position.first_fault
                logger.warning(message, input_name(job.source), f"{copied:,}", fault)
        for path in checkpoints:
            remove_checkpoint(path)

    @contextmanager
    def _output(self, job: Job) -> Iterator[Output]:
        target = file_to_replace(job.target) if job.target else None
        if job.source and job.target and target and job.can_be_read_again:
            is_input = target.exists() and target.samefile(job.source)
            with ResumableOutput(job.target, target, self.resumes, is_input) as output:
                yield output
        elif self.resumes:
            raise UserError("--resume needs files, which a pipe is not: name them with -i and -o")
        else:
            with open_output(job.target, compresses=False) as file:
                yield Output(file, job.target)

    def _fingerprint(self, job: Job, engine: Engine) -> Fingerprint:
        """--on-error is no part of it: it may be added to get past a bad line."""
        reading = self.reading
        own = {
            INPUT: _contents(job.source),
            "--trees": _contents(job.trees),
            "--shard": job.shard,
            "--encoding": reading.encoding,
            "--column": reading.column,
            "--field": reading.field,
        }
        return engine.description.fingerprint.with_values(own)

    def _translate(self, job: Job, engine: Engine, output: Output) -> None:
        start, end = 0, None
        if job.shard:
            start, end = job.shard.span(sum(map(len, self._input(job))))
        start += output.position.lines
        source, trees = self._input(job), None
        if job.trees and engine.description.reads_trees:
            trees = TreeFile.of(job.trees, self.reading.encoding)
        reader = BlockReader(
            input_name(job.source), self.reading, self.spec, engine.description.window
        )
        translated = _translated(reader.blocks(source, start, end, trees), self.repeats, engine)
        with ExitStack() as stack:
            show = None
            if self.shows_progress and not output.file.isatty():
                show = stack.enter_context(progress_bar(source, start, end))
            for block, outputs in stack.enter_context(closing(translated)):
                lines = block.lines(outputs)
                data = output_lines(self.spec.format, lines, block.first)
                output.write(data, len(lines), block.faults)
                if show:
                    show(block.first + len(lines))

    def _input(self, job: Job) -> CountedInput:
        return CountedInput(job.source, self.reading.encoding, checks=self.reading.is_plain)


def _translated(
    blocks: Iterator[InputBlock], repeats: Repeats, engine: Engine
) -> Generator[tuple[InputBlock, Strings], None, None]:
    """Each block with the outputs of its texts, as soon as they are there."""
    waiting: deque[tuple[InputBlock, Plan]] = deque()

    def requests() -> Iterator[Request]:
        for block in blocks:
            plan = repeats.plan(block.texts)
            waiting.append((block, plan))
            yield Request(plan.lines, max(plan.lines.weight, block.weight // _LIGHTNESS))

    with closing(engine.outputs(requests())) as results:
        for outputs in results:
            block, plan = waiting.popleft()
            yield block, plan.complete(outputs)


def _contents(path: Path | None) -> str | None:
    return None if path is None else f"{path.stat().st_size} bytes, crc32 {crc32(path)}"
