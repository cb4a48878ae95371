"""The rate of the text path alone, which no device lets one thread pass."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gpudec.bulk.formats import formatter, output_lines
from gpudec.bulk.repeats import Repeats
from gpudec.stream.lines import Lines
from gpudec.stream.workers import Alone
from gpudec.translator import Translator

BATCH_SIZE = 5000  # as on a GPU

_FORMATS = ("text", "jsonl")
REPEAT_BYTES = 32 << 20


@dataclass(frozen=True)
class TextRate:
    format: str
    first_words_per_second: float  # while each word type is worked out as it first comes
    words_per_second: float  # once all are known


class _SearchClock(Alone):
    seconds = 0.0

    def share(self, work: Callable[[Any], Any], batches: Sequence[Any]) -> list[Any]:
        start = time.perf_counter()
        results = super().share(work, batches)
        self.seconds += time.perf_counter() - start
        return results


def measure_text_path(
    new_translator: Callable[[], Translator], lines: Sequence[str], words: int, rounds: int
) -> list[TextRate]:
    """The search runs, so that there are real translations to spell, but its time is left out."""
    rates = []
    for name in _FORMATS:
        translator = new_translator()
        first, *later = (_seconds(translator, Lines.of(lines), name) for _ in range(1 + rounds))
        rates.append(TextRate(name, words / first, words / min(later)))
    return rates


def _seconds(translator: Translator, lines: Lines, name: str) -> float:
    pipeline = translator.pipeline
    records = formatter(name, translator.model, with_n_best=False, with_links=False)
    repeats, clock, start = Repeats(REPEAT_BYTES), _SearchClock(), time.perf_counter()
    for window in lines.divided(pipeline.batching(1).windows().full):
        plan = repeats.plan(window)
        output_lines(name, plan.complete(records(pipeline.translate(plan.lines, 1, clock))), 0)
    return time.perf_counter() - start - clock.seconds
