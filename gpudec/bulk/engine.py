"""What turns texts into answers: a translator in this process, or those of some workers.

torch is imported only where a model is loaded, so a process that only hands out work is light.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from gpudec.bulk.formats import formatter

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

    facts: dict[str, str]  # all that its answers depend on, by the name that a message gives it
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
        facts = {f"the setting {key}": value for key, value in asdict(translator.settings).items()}
        facts |= {"the model": model_identity(translator.model), "gpudec's version": _version()}
        facts |= {"--tokenized": order.tokenized, "--format": order.format}
        facts |= {"--n-best": order.n_best}
        self.description = Description(
            {name: str(value) for name, value in facts.items()},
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
    from gpudec.model.load import load_model
    from gpudec.stream.decoder import search_settings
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


def first_difference(facts: dict[str, str], others: dict[str, str]) -> str | None:
    return next((name for name in facts | others if facts.get(name) != others.get(name)), None)


def _version() -> str:
    from importlib.metadata import version

    return version("gpudec")
