"""German sentences with markup put into them, and a check of each one's English translation."""

import random
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

# Model-written. They tell what a tag holds without trusting the word links.
NOUNS = {
    "Mann": "man", "Frau": "woman", "Hund": "dog", "Junge": "boy", "Mädchen": "girl",
    "Kind": "child", "Kinder": "children", "Männer": "men", "Frauen": "women", "Hunde": "dogs",
    "Straße": "street", "Wasser": "water", "Hemd": "shirt", "Gruppe": "group", "Ball": "ball",
    "Strand": "beach", "Gebäude": "building", "Hut": "hat", "Jacke": "jacket", "Tisch": "table",
    "Gitarre": "guitar", "Park": "park", "Schnee": "snow", "Gras": "grass", "Kleid": "dress",
    "Kamera": "camera", "Bühne": "stage", "Luft": "air", "Stadt": "city", "Baum": "tree",
    "Brille": "glasses", "Feld": "field", "Bank": "bench", "Boot": "boat", "Baby": "baby",
}  # fmt: skip
_INLINE = [("<b>", "</b>"), ('<a href="/x?a=1&amp;b">', "</a>"), ("**", "**"), ("[", "](a.html)")]
_PLACEHOLDERS = [
    "%s",
    "%d",
    "%1$s",
    "%(count)d",
    "{ball}",
    "{0}",
    "${hund}",
    "{{ name }}",
    "[X21X]",
]
_ADDRESSES = [
    "example.org/hund/ball", "https://example.org/a?hund=1&b=2#mann", "hund@example.org",
    "/usr/share/hund.txt", "C:\\Hund\\Ball", "пример.рф/собака", "@hund", "#gitarre",
]  # fmt: skip
_LEADING = ["- ", "* ", "• ", "1. ", "12) ", "> ", "## ", "    ", "- [x] ", "17\t", "@hund "]
_PAIRED = ["()", "[]", "„“", '""', "»«"]
_NUMBERS = ["10", "17", "42", "100", "1999", "3,5", "2-3", "10:30", "-5", "2024-01-05", "1.000"]
_NUMBER_WORDS = {"10": "ten", "100": "hundred"}
_TAG = re.compile(r"<[^<>]*>")

Check = Callable[[str, str], bool]  # takes the translation, and that of the plain sentence


class Case(NamedTuple):
    kind: str
    sentence: int
    line: str
    check: Check
    applies: Callable[[str], bool] = lambda plain: True


def cases(sentences: list[str], seed: int = 0) -> list[Case]:
    generator = random.Random(seed)
    return [
        case
        for number, sentence in enumerate(sentences)
        # What the sentence already has would be counted with what is put in.
        if re.fullmatch(r"[^\W\d]+(,? [^\W\d]+(-[^\W\d]+)*){3,}\.", sentence)
        for make in (_tags, _nouns, _literals, _marks)
        for kind, line, *checks in make(sentence[:-1].split(), generator)
        for case in [Case(kind, number, line, *checks)]
    ]


def _tags(words: list[str], generator: random.Random) -> Iterator[tuple]:
    yield "tags around", f"<p>{_line(words)}</p>", lambda found, plain: found == f"<p>{plain}</p>"
    inner = _wrapped(words, *_stretch(words, generator), "<i>", "</i>")
    first, last = (
        next(n for n, word in enumerate(inner) if tag in word) for tag in ("<i>", "</i>")
    )
    outer = generator.randint(0, first), generator.randint(last + 1, len(words))
    line = _line(_wrapped(inner, *outer, '<span class="rot">', "</span>"))
    tags = _TAG.findall(line)
    yield "nested tags", line, lambda found, _: _TAG.findall(found) == tags
    yield "the same words without the tags", line, lambda found, plain: _TAG.sub("", found) == plain


def _nouns(words: list[str], generator: random.Random) -> Iterator[tuple]:
    if places := [place for place, word in enumerate(words) if word in NOUNS]:
        place, (opening, closing) = generator.choice(places), generator.choice(_INLINE)
        noun = re.compile(rf"\b{NOUNS[words[place]]}\b", re.IGNORECASE)
        held = re.compile(f"{re.escape(opening)}(.*){re.escape(closing)}")

        def holds(found: str, _: str) -> bool:
            inside = held.search(found)
            return bool(inside and noun.search(inside[1]) and len(inside[1].split()) <= 3)

        line = _line(_wrapped(words, place, place + 1, opening, closing))
        yield "a tag holds its noun", line, holds, lambda plain: bool(noun.search(plain))


def _literals(words: list[str], generator: random.Random) -> Iterator[tuple]:
    for kind, choices in (("placeholders", _PLACEHOLDERS), ("addresses", _ADDRESSES)):
        chosen, marked = generator.sample(choices, 2), list(words)
        for text in chosen:
            marked.insert(generator.randint(0, len(marked)), text)
        yield kind, _line(marked), lambda found, _, chosen=chosen: _has_each_once(found, chosen)
    marked = list(words)
    for text in ("%s", "%d", "%c"):
        marked.insert(generator.randint(0, len(marked)), text)
    order = re.findall("%.", line := _line(marked))
    yield "order of placeholders", line, lambda found, _: re.findall("%.", found) == order
    number, place = generator.choice(_NUMBERS), generator.randint(1, len(words) - 1)

    def keeps_value(found: str, _: str) -> bool:
        digits = re.findall(r"-?\d+(?:[-:.,]\d+)*", found.replace(",", "."))
        return digits == [number.replace(",", ".")] or _NUMBER_WORDS.get(number, "0") in found

    yield "numbers", _line([*words[:place], number, *words[place:]]), keeps_value


def _marks(words: list[str], generator: random.Random) -> Iterator[tuple]:
    lead = generator.choice(_LEADING)
    yield "leading marks", lead + _line(words), lambda found, plain: found == lead + plain
    opening, closing = generator.choice(_PAIRED)
    marks = opening + closing if opening in "([" else '""'
    around = opening + _line(words) + closing
    yield "pairs around", around, lambda found, plain: found == marks[0] + plain + marks[1]
    line = _line(_wrapped(words, *_stretch(words, generator), opening, closing))
    free, (left, right) = r'[^][()"„“»«]', map(re.escape, marks)
    pair = re.compile(rf"{free}*(?<!\w){left}(?! ){free}+(?<! ){right}(?!\w){free}*")
    yield "pairs inside", line, lambda found, _: bool(pair.fullmatch(found))


def _line(words: list[str]) -> str:
    return " ".join(words) + "."


def _stretch(words: list[str], generator: random.Random) -> tuple[int, int]:
    start = generator.randrange(len(words))
    return start, min(len(words), start + generator.randint(1, 4))


def _wrapped(words: list[str], start: int, end: int, opening: str, closing: str) -> list[str]:
    words = list(words)
    words[start] = opening + words[start]
    words[end - 1] += closing
    return words


def _has_each_once(found: str, texts: list[str]) -> bool:
    """As a word of its own."""
    patterns = (rf"(?<![^\s(\"]){re.escape(text)}(?=[.,:;]?(\s|$)|'s)" for text in texts)
    return all(len(re.findall(pattern, found)) == 1 for pattern in patterns)
