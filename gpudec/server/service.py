"""What the service does, apart from HTTP."""

import asyncio
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import islice
from typing import Any, cast

import numpy as np

from gpudec.errors import UserError
from gpudec.markup.edits import changed
from gpudec.memory.memory import Memory
from gpudec.server.batcher import NO_LINKS, AnnotatedNBest, Batcher, NBests
from gpudec.server.languages import Direction, Languages, known_shares, pivot_of
from gpudec.server.layout import FinishedLayout, HtmlLayout, Layout
from gpudec.server.limits import (
    DEFAULT_QUEUE_LIMIT,
    DEFAULT_TEXT_LIMIT,
    LEAST_REQUEST_SIZE,
    Capacity,
    Refusal,
)
from gpudec.server.metrics import Metrics
from gpudec.server.wording import Wording
from gpudec.stream.alignment import chained
from gpudec.text.strings import checked_documents, cleaned_documents
from gpudec.text.tokens.known_words import in_known_words
from gpudec.translator import Translator

Answer = dict[str, Any]


class Service:
    def __init__(
        self,
        translators: Mapping[Direction, Translator],
        *,
        threads: int,
        pivot: str | None = None,
        text_limit: int = DEFAULT_TEXT_LIMIT,
        queue_limit: int = DEFAULT_QUEUE_LIMIT,
    ) -> None:
        self.translators = translators
        self.languages = Languages(translators, pivot)
        self.text_limit = text_limit
        self.metrics = Metrics()
        self._batcher = Batcher(threads, self.metrics)
        self._queue = Capacity(queue_limit)
        self._readers = {source: each.model for (source, _), each in translators.items()}
        self.metrics.queue.set_function(lambda: self._queue.used)

    def close(self) -> None:
        self._batcher.close()

    def detect(self, texts: list[str]) -> list[Answer]:
        """The source languages, the likeliest first."""
        self._size(texts)
        shares = known_shares(" ".join(texts), self._readers)
        ranked = sorted(shares, key=lambda code: -shares[code])
        return [{"language": code, "confidence": shares[code]} for code in ranked]

    def readable(self, text: str, source: str) -> str:
        """Raw text that no client could tokenize, such as a transcript, as the models take it."""
        model = self._readers[source]
        return text if model.source_tokenizer else in_known_words(text, model.source_words.ids)

    async def translate(
        self,
        texts: list[str],
        route: list[Direction],
        is_html: bool = False,
        n_best: int = 1,
        aligns: bool = False,
        wording: Wording | None = None,
    ) -> NBests:
        """Up to `n_best` distinct translations of each text.

        With `aligns`, or a `wording` that asks for confidence, they are an `AnnotatedNBest`.
        """
        rates = bool(wording and wording.confidence)
        for step in route if rates else ():
            try:
                self.translators[step].pipeline.estimator()
            except UserError as error:
                raise Refusal(400, f"from {step[0]} to {step[1]}, {error}") from None
        with self._queue.taken(self._size(texts) * len(route) * n_best):
            lifts = is_html and all(self.translators[step].pipeline.markup for step in route)
            layouts = [HtmlLayout(text, lifts) if is_html else Layout(text) for text in texts]
            if len(route) == 1 and (memory := self.translators[route[0]].pipeline.options.tm):
                for place, stored in _held_whole(memory, texts, layouts, is_html):
                    layouts[place] = FinishedLayout(stored)
            lines = [line for layout in layouts for line in layout.lines]
            found = iter(await self._along(route, lines, n_best, aligns, wording))
        fill = partial(_annotated_variants, aligns=aligns) if aligns or rates else _variants
        return [fill(layout, list(islice(found, len(layout.lines)))) for layout in layouts]

    async def translate_many(
        self, text: str, source: str, targets: list[str], back: bool
    ) -> list[Answer]:
        """The text in each target language and, if asked, back again where models allow."""
        routes = [self.languages.route(source, target) for target in targets]

        async def answer(target: str, route: list[Direction]) -> Answer:
            lines = _best(await first_steps[route[0]]) if route else layout.lines
            lines = _best(await self._along(route[1:], lines))
            found = {"target": target, "translatedText": layout.filled(lines)}
            extras = {"pivot": pivot_of(route)}
            if back and source in self.languages.targets(target):
                way_back = self.languages.route(target, source)
                extras["backTranslation"] = layout.filled(_best(await self._along(way_back, lines)))
                extras["backPivot"] = pivot_of(way_back)
            return found | {key: value for key, value in extras.items() if value is not None}

        with self._queue.taken(self._size([text]) * sum(map(len, routes)) * (1 + back)):
            layout = Layout(text)
            # The targets behind one pivot share the step that leads there.
            first_steps = {
                step: asyncio.create_task(self._along([step], layout.lines))
                for step in dict.fromkeys(route[0] for route in routes if route)
            }
            return await asyncio.gather(*map(answer, targets, routes))

    async def _along(
        self,
        route: list[Direction],
        lines: list[str],
        n_best: int = 1,
        aligns: bool = False,
        wording: Wording | None = None,
    ) -> NBests:
        if not route or not lines:
            return [AnnotatedNBest([line], np.array([[(0, len(line))] * 2])) for line in lines]
        found: list[NBests] = []  # [step]
        for step in route:
            wanted = n_best if step == route[-1] else 1
            translator = self.translators[step]
            own = translator.pipeline.options
            options = wording.options(own, step, route) if wording else None
            found.append(await self._batcher.translate(translator, lines, wanted, options, aligns))
            lines = _best(found[-1])
        if len(route) == 1 or not (aligns or (wording and wording.confidence)):
            return found[-1]
        return [_through_pivot(steps, aligns) for steps in zip(*found, strict=True)]

    def _size(self, texts: list[str]) -> int:
        # An empty text counts too, or a list of them would have no limit.
        size = sum(len(text) or 1 for text in texts)
        if size > self.text_limit:
            seen = f"the text has {size:,} characters, and the limit is {self.text_limit:,}"
            raise Refusal(413, f"{seen}: send it in parts")
        return max(size, LEAST_REQUEST_SIZE)


def _held_whole(
    memory: Memory, texts: list[str], layouts: list[Layout], is_html: bool
) -> Iterator[tuple[int, str]]:
    """The stored translations of those texts that do not reach the search as one line."""
    places = [
        place
        for place, (text, layout) in enumerate(zip(texts, layouts, strict=True))
        if layout.lines != [text] and ("<" in text or not is_html)
    ]
    if places:
        sought = cleaned_documents(checked_documents(texts[place] for place in places))
        edits = memory.find(sought).edits
        stored = changed(sought, [edits]).texts.take(edits.rows).to_pylist()
        yield from zip((places[row] for row in edits.rows), stored, strict=True)


def _best(n_bests: NBests) -> list[str]:
    return [n_best[0] for n_best in n_bests]


def _links(n_bests: NBests) -> list[np.ndarray]:
    return [cast(AnnotatedNBest, n_best).links for n_best in n_bests]


def _confidences(n_bests: Sequence[list[str]]) -> list[float]:
    return [cast(AnnotatedNBest, n_best).confidence for n_best in n_bests]


def _through_pivot(steps: Sequence[list[str]], aligns: bool) -> AnnotatedNBest:
    """One line's translations in each step. The second step keeps the first one's errors."""
    links = reduce(chained, _links(list(steps))) if aligns else NO_LINKS
    return AnnotatedNBest(steps[-1], links, math.prod(_confidences(steps)))


def _annotated_variants(layout: Layout, n_bests: NBests, aligns: bool) -> list[str]:
    """In a text's confidence, each line counts by its length."""
    links = layout.alignment(_best(n_bests), _links(n_bests)) if aligns else NO_LINKS
    lengths = [len(line) or 1 for line in layout.lines]
    confidence = float(np.average(_confidences(n_bests), weights=lengths)) if lengths else 1.0
    return AnnotatedNBest(_variants(layout, n_bests), links, round(confidence, 3))


def _variants(layout: Layout, n_bests: NBests) -> list[str]:
    """Variant k has the k-th translation of each line, or the best of a line that has fewer."""
    return [
        layout.filled([n_best[rank if rank < len(n_best) else 0] for n_best in n_bests])
        for rank in range(max(map(len, n_bests), default=1))
    ]
