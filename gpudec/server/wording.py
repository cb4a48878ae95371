"""What a request says about its text: a glossary, unknown words, and a wish for confidence."""

import html
from collections.abc import Mapping
from dataclasses import replace

from gpudec.errors import UserError
from gpudec.server.languages import Direction
from gpudec.server.limits import MAX_TERM_LENGTH, MAX_TERMS, Refusal
from gpudec.stream.options import Options, UnknownChoice
from gpudec.text.glossary.glossary import Glossary


class Wording:
    def __init__(
        self,
        terms: Mapping[str, str],
        unknown: UnknownChoice,
        is_html: bool,
        confidence: bool = False,
    ) -> None:
        if len(terms) > MAX_TERMS:
            seen = f"the glossary has {len(terms):,} terms, and the limit is {MAX_TERMS:,}"
            raise Refusal(413, f"{seen}: send those that the text has")
        if max(map(len, [*terms, *terms.values()]), default=0) > MAX_TERM_LENGTH:
            raise Refusal(413, f"a glossary entry is over {MAX_TERM_LENGTH} characters: shorten it")
        if is_html:  # Terms are plain text.
            terms = {html.escape(k, False): html.escape(v, False) for k, v in terms.items()}
        try:
            self._glossary = Glossary.of(terms) if terms else None
        except UserError as error:
            raise Refusal(400, f"glossary is not valid: {error}") from None
        self._translations = list(terms.values())
        self._unknown = unknown
        self.confidence = confidence

    def options(self, usual: Options, step: Direction, route: list[Direction]) -> Options:
        """Through a pivot, the first model writes the terms, and the second leaves them alone."""
        glossary = self._glossary
        if glossary and step != route[0]:
            glossary = Glossary.of(
                {text.casefold(): text.casefold() for text in self._translations}
            )
        unknown = self._unknown if step == route[-1] else "copy"
        return replace(usual, glossary=glossary, unknown=unknown, confidence=self.confidence)
