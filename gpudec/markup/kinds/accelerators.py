"""The mark before the letter that picks an item of a menu: `Save _As`, `E&xit`, `打印(&P)`."""

import re

import numpy as np

from gpudec.markup.marks import Marks, Role
from gpudec.markup.scan import LETTER, MARK, UNSPACED, Kind, Scan

_LONGEST_LABEL = 80  # characters
_SIGN = r"[_&][A-Za-z\x{c0}-\x{52f}]"
# A label has no other such mark, which would make this one part of a name.
_LABELS = Kind(
    _SIGN, rf"\n (?=.{{,{_LONGEST_LABEL}}}+$) [^_&\n]*+ [_&] (?!\w++;) {LETTER} [^_&\n]*+ $"
)
KINDS = (_LABELS,)

_APPENDED = re.compile(r"\([_&][A-Z]\)")
_MARKED_WORD = re.compile(r"(?<!\w)([^\W_]*+)([_&])([^\W_]++)(?![(=/]|\.\w)")
_FIRST_LETTER = re.compile(r"[^\W\d_]")
_SPACED_LETTER = re.compile(LETTER)
_UNSPACED_LETTER = re.compile(f"[{UNSPACED}]")
_BEFORE_NO_LABEL = tuple("/\\?=.%$@#-{(:")
_ENDING = ":：.…。?？!！ \xa0\u202f"


def with_accelerators(scan: Scan, marks: Marks) -> Marks:
    found = scan.find(_LABELS)
    places = [
        (start + len(label[: span[0]].encode()), span[1] - span[0])
        for start, label in zip(found.starts.tolist(), found.texts, strict=True)
        if (span := _mark_in(label))
    ]
    starts, lengths = np.array(places, np.int64).reshape(-1, 2).T
    scan.mask(starts, starts + lengths, MARK)
    return marks.merged(Marks.of(starts, starts + lengths, Role.ACCELERATOR))


def _mark_in(label: str) -> tuple[int, int] | None:
    if appended := _APPENDED.search(label):
        return appended.span()
    word, first = _MARKED_WORD.search(label), _FIRST_LETTER.search(label)
    if (
        not word
        or not first
        or first[0].islower()
        or label.endswith(_BEFORE_NO_LABEL, 0, word.start())
    ):
        return None
    before, _, after = word.groups()
    # Inside a word, it is neither AT&T nor file_name.
    is_accelerator = (before + after).istitle() if before else not after.isupper() or len(after) < 4
    return word.span(2) if is_accelerator and len(before) < 6 else None


def placed(mark: str, source: str, place: int, text: str, start: int, end: int) -> tuple[int, str]:
    """Where the mark from `place` in `source` goes in the translation `text`, and in what form.

    Bytes [start, end) of the text translate the marked word.
    """
    before, after = _cut(source, place)
    sign, key = (mark, after[:1]) if len(mark) == 1 else tuple(mark.strip()[1:3])
    lead, words = _cut(text.encode()[:end].decode(), start)
    letters = [len(lead) + letter.start() for letter in _SPACED_LETTER.finditer(words)]
    if not letters and not _UNSPACED_LETTER.search(text):
        letters = [letter.start() for letter in _SPACED_LETTER.finditer(text)]
    if not letters:
        return len(text.rstrip(_ENDING).encode()), f"({sign}{key.upper()})"
    # A letter inside a word was chosen because the first is another item's.
    same = [
        index for index in letters if before[-1:].isalpha() and text[index].lower() == key.lower()
    ]
    return len(text[: (same or letters)[0]].encode()), sign


def _cut(text: str, place: int) -> tuple[str, str]:
    data = text.encode()
    return data[:place].decode(), data[place:].decode()
