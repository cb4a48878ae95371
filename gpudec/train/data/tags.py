"""Word classes from a user's file."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Self

import torch

from gpudec.errors import UserError
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.spacing import unmarked
from gpudec.text.tokens import split_tokens
from gpudec.train.data.inputs import Text

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tags:
    name: str
    of_word: dict[str, str]

    @classmethod
    def read(cls, text: Text, most: int) -> Self:
        """Lines of a word and its tag. A word that has several lines takes its commonest tag."""
        seen: dict[str, Counter[str]] = defaultdict(Counter)
        for number, line in enumerate(text, 1):
            fields = split_tokens(line)
            if len(fields) == 2:
                seen[fields[0]][fields[1]] += 1
            elif fields:
                problem = f"this line has {len(fields)} field(s): give a word, a tab and its tag"
                raise UserError(problem, text.name, number)
        of_word = {word: max(sorted(tags), key=tags.__getitem__) for word, tags in seen.items()}
        if (count := len(set(of_word.values()))) > most:
            raise UserError(
                f"there are {count:,} tags, and at most {most:,} fit: merge some, or check "
                "that the word comes first on each line",
                text.name,
            )
        return cls(text.name, of_word)

    def looked_up(self, words: Vocabulary) -> list[str]:
        """Each token's tag, or "". A word that the file has only in another case takes that tag."""
        known = {word.lower(): tag for word, tag in sorted(self.of_word.items())} | self.of_word
        bare = [unmarked(word) or word for word in words.words]
        return [known.get(word) or known.get(word.lower(), "") for word in bare]

    def classes(self, words: Vocabulary) -> torch.Tensor:
        """Of a corpus's words, numbered from 1. Those that have no tag share a class."""
        tags = self.looked_up(words)
        if not any(tags):
            problem = (
                "none of these words is in the corpus: check the side, and that words come first"
            )
            raise UserError(problem, self.name)
        logger.info("%s has %d of the %d words", self.name, sum(map(bool, tags)), len(tags))
        return Vocabulary(sorted(set(tags))).encode(tags, 0) + 1
