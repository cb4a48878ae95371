"""What turns texts into answers: a translator in this process, or those of some workers.

torch is imported only where a model is loaded, so a process that only hands out work is light.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from gpudec.bulk.fingerprint import RELEASE, Fingerprint
from gpudec.bulk.formats import formatter
from gpudec.version import VERSION

if TYPE_CHECKING:
    from gpudec.translator import Translator

LOCAL = "local"  # in place of a scheduler's address

# A whole window of n-best lists would be a great deal of text.
_CANDIDATES_AT_ONCE = 256


@dataclass(frozen=True)
class JobSpec:
    """All that a worker must know to answer."""

    model: Path
    settings: dict[str, Any] = field(default_factory=dict)
    tokenized: bool = False
    format: str = "text"
    n_best: int | None = None  # None where no n-best list was asked for
    has_trees: bool = False
    threads: int | None = None
    batch_size: int | None = None

    @property
    def lines_at_once(self) -> int:
        return max(1, _CANDIDATES_AT_ONCE // (self.n_best or 1))


@dataclass(frozen=True)
class Description:
    """What an engine has learnt from loading the model."""

    fingerprint: Fingerprint
    reads_trees: bool
    window: int  # the lines that keep one translator busy


class Engine(Protocol):
    description: Description

    def answers(self, groups: Iterator[list[str]]) -> Generator[list[str], None, None]:
        """An answer for each text, in order. Another thread reads `groups`, a bounded way ahead."""


class LocalEngine:
    def __init__(self, order: JobSpec, device: str) -> None:
        from gpudec.model.store.identity import model_identity

        self._order, self._n_best = order, order.n_best or 1
        self._translator = translator = load_translator(
            order.model, order.settings, device, order.threads, order.batch_size, order.tokenized
        )
        self._format = formatter(order.format, translator.model, order.n_best is not None)
        own: dict[str, Any] = {"the model": model_identity(translator.model), RELEASE: VERSION}
        own |= {"--tokenized": order.tokenized, "--format": order.format, "--n-best": order.n_best}
        fingerprint = Fingerprint().with_values(_by_name(translator.settings) | own)
        self.description = Description(
            fingerprint.with_defaults(_by_name(type(translator.settings)())),
            translator.reads_trees(order.has_trees),
            translator.batching(self._n_best).full_window(),
        )

    def answers(self, groups: Iterator[list[str]]) -> Generator[list[str], None, None]:
        step, workers = self._order.lines_at_once, self._translator.workers(self._n_best)
        with closing(workers.stream(chain.from_iterable(groups))) as windows:
            for window in windows:
                for start in range(0, len(window), step):
                    yield self._format(window[start : start + step])

    def answer_all(self, texts: list[str]) -> list[str]:
        return self._format(self._translator.workers(self._n_best).map(texts))


def load_translator(
    path: Path,
    settings: dict[str, Any],
    device_name: str,
    threads: int | None,
    batch_size: int | None,
    tokenized: bool,
) -> "Translator":
    from gpudec.device.runtime import choose_device
    from gpudec.stream.decoder import search_settings
    from gpudec.systems.load import load_model
    from gpudec.translator import Translator

    device = choose_device(device_name)
    model = load_model(path)
    search_settings(model, settings)  # `--set threads=2` is a mistake, not an argument below
    return Translator(
        model,
        device=device,
        threads=threads,
        batch_size=batch_size,
        tokenized=tokenized,
        **settings,
    )


def _by_name(settings: Any) -> dict[str, Any]:
    return {f"the setting {key}": value for key, value in asdict(settings).items()}
