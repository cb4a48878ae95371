"""One run: each job's records through the engine, and into its output."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gpudec.arrays.strings import Strings
from gpudec.bulk.blocks import BlockReader, InputBlock
from gpudec.bulk.checkpoint import remove_checkpoint
from gpudec.bulk.engine import Engine, JobSpec, Request
from gpudec.bulk.fingerprint import INPUT, TREES, Fingerprint
from gpudec.bulk.jobs import Job
from gpudec.bulk.output import Output, SpooledOutput
from gpudec.bulk.progress import progress_bar
from gpudec.bulk.reading import Reading
from gpudec.bulk.remote import RemoteEngine
from gpudec.bulk.repeats import Plan, Repeats
from gpudec.bulk.resumable import ResumableOutput, checkpoint_of
from gpudec.errors import UserError
from gpudec.records.kinds import Kind
from gpudec.records.layout import Source
from gpudec.text.checksum import crc32
from gpudec.text.files import INPUT_CHANGED, file_to_replace, input_name, open_output, stamp
from gpudec.text.trees.files import TreeFile

logger = logging.getLogger(__name__)

# An engine bounds its read-ahead by weight. Repeats and the rest of a record weigh this many times
# less than the texts to translate, so that windows are well filled with those.
_LIGHTNESS = 16


@dataclass(frozen=True)
class Run:
    spec: JobSpec
    reading: Reading
    repeat_bytes: int
    resumes: bool = False
    shows_progress: bool = False

    def translate(self, jobs: list[Job], get_engine: Callable[[], Engine]) -> None:
        """`get_engine` is called as late as can be, so that mistakes are reported early."""
        left, repeats = jobs, Repeats(self.repeat_bytes)
        if len(jobs) > 1 and isinstance(engine := get_engine(), RemoteEngine):
            left = engine.hand_out(jobs, replace(self, shows_progress=False).on_worker)
        for job in left:
            self._translate(job, get_engine, repeats)
        if not self.resumes:
            # Where a file system cannot mark an output as finished, its checkpoint has said so.
            for job in jobs:
                if target := _resumable_target(job):
                    remove_checkpoint(checkpoint_of(target))

    def on_worker(self, job: Job, engine: Engine, is_cancelled: Callable[[], bool]) -> None:
        self._translate(job, lambda: engine, Repeats(self.repeat_bytes), is_cancelled)

    def _translate(
        self,
        job: Job,
        get_engine: Callable[[], Engine],
        repeats: Repeats,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        stamps = {path: stamp(path) for path in (job.source, job.trees) if path}
        with ExitStack() as stack:
            output = stack.enter_context(self._output(job))
            if not job.kind:
                get_engine()  # the model is loaded while a pipe's writer is still at work
            source = stack.enter_context(self._source(job, get_engine))
            engine, trees = get_engine(), None
            if job.trees and engine.description.reads_trees:
                trees = TreeFile.of(job.trees, self.reading.encoding)
            reader = BlockReader(source, self.reading, self.spec, trees)
            start, end = span = self._span(job, source, get_engine)
            fingerprint = partial(self._fingerprint, job, source, span, engine)
            if output.start(fingerprint, lambda done: reader.skip_to(start + done)):
                show = None
                if self.shows_progress and not output.file.isatty():
                    bar = progress_bar(source, start + output.position.lines, end)
                    show = stack.enter_context(bar)
                blocks = reader.blocks(end, engine.description.window)
                with closing(_translated(blocks, repeats, engine)) as translated:
                    for block, outputs in translated:
                        output.write(block.data(outputs), block)
                        if show:
                            show(block.first + block.count)
                        if is_cancelled():
                            raise CancelledError
                for path, before in stamps.items():
                    if stamp(path) not in (before, None):
                        raise UserError(INPUT_CHANGED, path)
                output.finish(partial(reader.assemble, start, end) if reader.spools else None)
        if copied := output.position.copied:
            message = "%s: %s bad line(s) copied untranslated; the first is %s"
            fault = output.position.first_fault
            logger.warning(message, input_name(job.source), f"{copied:,}", fault)

    @contextmanager
    def _output(self, job: Job) -> Iterator[Output]:
        spools = job.kind == Kind.PARQUET
        if job.source and job.target and (target := _resumable_target(job)):
            is_input = target.exists() and target.samefile(job.source)
            with ResumableOutput(job.target, target, self.resumes, is_input, spools) as output:
                yield output
        elif self.resumes:
            raise UserError("--resume needs files, which a pipe is not: name them with -i and -o")
        else:
            with open_output(job.target, compresses=False) as file:
                if not spools:
                    yield Output(file, job.target)
                    return
                with closing(SpooledOutput(file)) as spooled:
                    yield spooled

    @contextmanager
    def _source(self, job: Job, get_engine: Callable[[], Engine]) -> Iterator[Source]:
        def language() -> str | None:
            return get_engine().description.target_language

        with self.reading.opened(job.source, job.target, language) as source:
            yield source

    def _span(
        self, job: Job, source: Source, get_engine: Callable[[], Engine]
    ) -> tuple[int, int | None]:
        if not job.shard:
            return 0, None
        if source.expected_records is not None:  # before any is read, it is no estimate
            return job.shard.span(source.expected_records)
        with self._source(job, get_engine) as counted:
            return job.shard.span(sum(map(len, counted)))

    def _fingerprint(
        self, job: Job, source: Source, span: tuple[int, int | None], engine: Engine
    ) -> Fingerprint:
        values, defaults = self.reading.fingerprint(source)
        own = {INPUT: _contents(job.source), TREES: _contents(job.trees), "--shard": job.shard}
        # Otherwise this shard would overlap with its neighbours, or leave a gap.
        counted = {"the number of the input's lines": span}
        fingerprint = engine.description.fingerprint.with_values(own | values | counted)
        return fingerprint.with_defaults(defaults | counted)


def _resumable_target(job: Job) -> Path | None:
    target = file_to_replace(job.target, job.kind == Kind.PARQUET) if job.target else None
    return target if job.can_be_read_again else None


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
