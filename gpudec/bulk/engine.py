"""What turns texts into output records: a translator in this process, or those of some workers.

torch is imported only where a model is loaded, so a process that only hands out work is light.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from itertools import accumulate, pairwise
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import pyarrow as pa

from gpudec.arrays.strings import Strings
from gpudec.bulk.fingerprint import RELEASE, Fingerprint
from gpudec.bulk.formats import formatter
from gpudec.corpora.pairs import Corpora
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.workers import Crew, Windows, Workers
from gpudec.version import VERSION

if TYPE_CHECKING:
    from gpudec.device.runtime import Device
    from gpudec.translator import Translator

LOCAL = "local"  # in place of a scheduler's address


@dataclass(frozen=True)
class JobSpec:
    """All that a worker must know to translate."""

    model: Path
    settings: dict[str, Any] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    format: str = "text"
    n_best: int | None = None  # None where no n-best list was asked for
    has_trees: bool = False
    threads: int | None = None
    batch_size: int | None = None
    align: bool = False
    tm: Corpora | None = None  # each worker reads these: a memory is too large to send


@dataclass(frozen=True)
class Description:
    """What an engine has learnt from loading the model."""

    fingerprint: Fingerprint
    reads_trees: bool
    window: int  # the lines that one thread translates together
    threads: int
    target_language: str | None


class Request(NamedTuple):
    lines: Lines
    weight: int  # with whatever waits for its outputs


class Engine(Protocol):
    description: Description

    def outputs(self, requests: Iterator[Request]) -> Generator[Strings, None, None]:
        """For each request, an output record for each line. Another thread reads `requests`."""


class LocalEngine:
    def __init__(self, spec: JobSpec, device: "str | Device") -> None:
        from gpudec.model.store.identity import confidence_identity, links_identity, model_identity

        translator = load_translator(
            spec.model, spec.settings, device, spec.threads, spec.batch_size, spec.options, spec.tm
        )
        self._pipeline, self._n_best = translator.pipeline, spec.n_best or 1
        if spec.tm and spec.format == "text":
            self._pipeline = self._pipeline.for_documents()
        self._batching = self._pipeline.batching(self._n_best)
        self._format = formatter(spec.format, translator.model, spec.n_best is not None, spec.align)
        own: dict[str, Any] = {"the model": model_identity(translator.model), RELEASE: VERSION}
        own |= self._pipeline.options.fingerprint()
        own |= {"--format": spec.format, "--n-best": spec.n_best, "--align": spec.align}
        if spec.options.confidence:
            own["the model's fit for confidence"] = confidence_identity(translator.model)
        # The first release read no links, so its checkpoints suit any.
        links = {"the model's word links": links_identity(translator.model)}
        fingerprint = Fingerprint().with_values(_by_name(translator.settings) | own | links)
        defaults = _by_name(type(translator.settings)()) | Options().fingerprint()
        # A release without --markup is resumed with either value, under the warning for versions.
        defaults["--markup"] = spec.options.markup
        self.description = Description(
            fingerprint.with_defaults(defaults | links | {"--align": False}),
            self._pipeline.trees.are_read(spec.has_trees),
            self._batching.window_lines(),
            translator.threads,
            tokenizer.scheme.language if (tokenizer := translator.model.target_tokenizer) else None,
        )

    def outputs(self, requests: Iterator[Request]) -> Generator[Strings, None, None]:
        return in_windows(requests, self._batching.windows(), self._window_outputs)

    def all_outputs(self, lines: Lines) -> Strings:
        return pa.concat_arrays(self._pipeline.map(lines, self._n_best, self._window_outputs))

    def _window_outputs(self, lines: Lines, crew: Crew) -> Strings:
        return self._format(self._pipeline.translate(lines, self._n_best, crew))


def in_windows(
    requests: Iterable[Request], windows: Windows, work: Callable[[Lines, Crew], Strings]
) -> Generator[Strings, None, None]:
    """`Engine.outputs`, from a function that gives those of a window."""

    def work_on(window: list[Request], crew: Crew) -> list[Strings]:
        lines = Lines.joined([request.lines for request in window])
        outputs = work(lines, crew) if len(lines) else lines.texts
        bounds = accumulate((len(request.lines) for request in window), initial=0)
        return [outputs[start:end] for start, end in pairwise(bounds)]

    with closing(Workers(windows, work_on, attrgetter("weight")).stream(requests)) as results:
        for outputs in results:
            yield from outputs


def load_translator(
    path: Path,
    settings: dict[str, Any],
    device_name: "str | Device",
    threads: int | None,
    batch_size: int | None,
    options: Options,
    tm: Corpora | None = None,
) -> "Translator":
    from gpudec.device.runtime import choose_device
    from gpudec.stream.decoder import search_settings
    from gpudec.systems.load import load_model
    from gpudec.translator import Translator

    device = choose_device(device_name)
    model = load_model(path)
    search_settings(model, settings)  # `--set threads=2` is a mistake, not an argument below
    arguments: dict[str, Any] = vars(options) | {"tm": tm}
    return Translator(
        model, device=device, threads=threads, batch_size=batch_size, **arguments, **settings
    )


def _by_name(settings: Any) -> dict[str, Any]:
    return {f"the setting {key}": value for key, value in asdict(settings).items()}
