"""The tables of matching phrases and of matching rules with non-terminals, which systems share."""

from gpudec.device.launch import Launch, allocate
from gpudec.kernels.base.batch import MAX_LENGTH, NONE
from gpudec.kernels.rules.match_gapped import Matches, match_gapped
from gpudec.kernels.rules.match_phrases import (
    MAX_PHRASE_LENGTH,
    Spans,
    add_local_options,
    match_phrases,
)
from gpudec.search.settings import StackSettings
from gpudec.search.workspaces import Context

_MATCHES_PER_TOKEN = 128


class PhraseSpans:
    def __init__(self, context: Context[StackSettings], longest: int) -> None:
        device, capacity = context.device, context.capacity
        self.longest = min(longest, MAX_PHRASE_LENGTH)
        self.struct, tensors = allocate(
            Spans,
            device,
            option_lists=(capacity.tokens, self.longest),
            choices=(capacity.tokens, self.longest),
            starts=(capacity.sentences, self.longest, 2),
            future=(capacity.tokens + 1, MAX_LENGTH + 1),
        )
        self._starts = tensors["starts"]
        arguments = (device, self.struct, context.search, context.threads)
        self._match = Launch(match_phrases, *arguments)
        self._add_local = Launch(add_local_options, *arguments)

    def match(self, shape: tuple[int, int]) -> None:
        self._starts.zero_()
        self._match(shape)
        self._add_local(shape)


class GappedMatches:
    """Matches the phrases in `spans`, and the rules with non-terminals."""

    def __init__(
        self,
        context: Context[StackSettings],
        spans: PhraseSpans,
        *,
        max_gaps: int,
        span_limit: int = MAX_LENGTH,
        max_span: int = MAX_LENGTH,
    ) -> None:
        device, capacity = context.device, context.capacity
        self._spans = spans
        self.struct, self._tensors = allocate(
            Matches,
            device,
            matches=(max(capacity.matches, _MATCHES_PER_TOKEN * capacity.tokens),),
            count=(1,),
            lists=(capacity.tokens, spans.longest, 3),
            max_gaps=max_gaps,
            max_span=min(max_span, MAX_LENGTH),
            span_limit=span_limit,
        )
        self._match = Launch(match_gapped, device, self.struct, context.search, context.threads)

    def match(self, shape: tuple[int, int]) -> None:
        self._tensors["count"].zero_()
        self._tensors["lists"].fill_(NONE)
        self._spans.match(shape)
        self._match(shape)
