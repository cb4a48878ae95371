"""Matching a tree's words with a sentence that is cut, cased or escaped in another way."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, starmap, takewhile
from operator import eq
from unicodedata import category, normalize

from gpudec.text.spacing import JOINER, SPACER
from gpudec.text.trees.brackets import ESCAPES
from gpudec.text.trees.tree import Tree

_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "apos": "'", "quot": "''"}
_ENTITIES |= {"#91": "[", "#93": "]", "#124": "|"}
_SPELLINGS = {
    **{escape.lower(): bracket for escape, bracket in ESCAPES.items()},
    **{f"&{entity};": character for entity, character in _ENTITIES.items()},
    **dict.fromkeys("`‘’‚‹›", "'"),
    **dict.fromkeys('"“”„«»', "''"),
    **dict.fromkeys("–—―", "--"),
    "@-@": "-",
    "\\/": "/",
    "\\*": "*",
}
_SPELLING = re.compile("|".join(map(re.escape, _SPELLINGS)))
_SUBWORD_MARK = re.compile(f"@@|[{JOINER}{SPACER}]")
_INVISIBLE = ("Cc", "Cf")  # control and format characters, which parsers drop
_PERIODS = re.compile(r"\.{2,}")
_SLACK = 8  # characters that a tokenizer may have dropped before a token


def plain(text: str) -> str:
    """The characters that stay the same whichever tool has tokenized the text."""
    text = "".join(normalize("NFKC", _SUBWORD_MARK.sub("", text)).casefold().split())
    if not text.isprintable():
        text = "".join(each for each in text if category(each) not in _INVISIBLE)
    return _SPELLING.sub(lambda match: _SPELLINGS[match[0]], text)


_plain_word = lru_cache(maxsize=1 << 16)(plain)


def spells(tree: Tree, line: str) -> bool:
    """Penn's tokenizers repeat the period of a last word such as U.S., so runs count as one."""
    text = " ".join(tree.words)
    return text == line or _PERIODS.sub(".", plain(text)) == _PERIODS.sub(".", plain(line))


def difference(tree: Tree, line: str) -> tuple[str, str]:
    """What a tree and a line have from the word on at which they part."""
    pairs = zip(plain(" ".join(tree.words)), plain(line), strict=False)
    shared = len(list(takewhile(bool, starmap(eq, pairs))))

    def rest(words: Sequence[str]) -> str:
        first = bisect_right(list(accumulate(len(plain(word)) for word in words)), shared)
        return " ".join(words[first : first + 4])[:40]

    return rest(tree.words), rest(line.split())


def carried(tree: Tree, tokens: Sequence[str]) -> Tree:
    """The tree over the tokens of its sentence. A token belongs to the word where it starts."""
    if tree.words == tokens:
        return tree
    words = list(map(_plain_word, tree.words))
    text, ends = "".join(words), list(accumulate(map(len, words)))
    owners, place = [], 0
    for token in map(_plain_word, tokens):
        found = text.find(token, place, place + len(token) + _SLACK)
        owners.append(min(bisect_right(ends, max(found, place)), len(words) - 1))
        if found >= 0:
            place = found + len(token)
    return tree.over(tokens, owners)
