"""Reading ARPA files."""

import logging
import re
from collections.abc import Iterator
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow as pa
import torch

from gpudec.errors import UserError
from gpudec.model.formats.table_lines import parse_numbers
from gpudec.model.lm.ngrams import MARKS, MAX_ORDER, Listing, Ngrams, build_trie
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.files import read_blocks
from gpudec.text.tokens.block import TokenBlock, distinct_tokens

logger = logging.getLogger(__name__)

FilePath = str | PathLike[str]

MISSING_UNKNOWN = -100.0  # the log10 probability of <unk> in a file that has none, as in Moses
LOG_ZERO = -99.0  # stands for -inf, which would turn into NaN under a weight of 0
LOWEST_LOG = -1e6  # anything lower is a toolkit's -inf, and would swamp a search's sums
ROUNDING = 1e-4  # how far above 0 a toolkit's rounding may lift a log10 probability
PREAMBLE_LINES = 1000

_HEADING = re.compile(rb"\n[ \t]*(\\[^\n]*)")
_COUNT = re.compile(r"ngram\s+([0-9]{1,9})\s*=\s*([0-9]{1,18})")
_IRSTLM = "an IRSTLM model: convert it with compile-lm --text=yes"
_OTHER_FORMATS = {
    b"mmap lm ": "a binary KenLM model: use the ARPA file that build_binary made it from",
    b"SRILM_BINARY": "a binary SRILM model: convert it with ngram -write-lm",
    **dict.fromkeys([b"blmt", b"Qblmt", b"iARPA", b"qARPA"], _IRSTLM),
}
_NOT_ARPA = "an ARPA file starts with \\data\\, and this does not: make one with gpudec lm train"
_DAMAGED = "the file is damaged or cut short, so copy it again or rebuild it"


def read_arpa(path: FilePath, encoding: str | None = None) -> Ngrams:
    _refuse_other_formats(path)
    reader = _Reader(path)
    for line, block in read_blocks(path, encoding):
        for is_heading, text in _cut_at_headings(block):
            (reader.heading if is_heading else reader.body)(line, text)
            line += text.count(b"\n")
            reader.last_line = line - 1
    return reader.finish()


def _refuse_other_formats(path: FilePath) -> None:
    # A pipe can be read only once, and a missing file is the opener's to report.
    if not Path(path).is_file():
        return
    with open(path, "rb") as file:
        start = file.read(32).lstrip()
    for magic, description in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise UserError(f"gpudec reads ARPA files, and this is {description}", path, 1)


def _cut_at_headings(block: bytes) -> Iterator[tuple[bool, bytes]]:
    """The block's headings, which start with a backslash, and the runs of lines between them."""
    done = 0
    for match in _HEADING.finditer(b"\n" + block) if b"\\" in block else ():
        yield False, block[done : match.start()]
        done = match.end()
        yield True, block[match.start() : done]
    yield False, block[done:]


class _Reader:
    """Takes a file's headings and the runs of lines between them, in order."""

    def __init__(self, path: FilePath) -> None:
        self.last_line = 0
        self._path = path
        self._section = -1  # before \data\; then 0 among the counts, and n among the n-grams
        self._ended = False
        self._counts: list[tuple[int, int]] = []  # [order] the declared count, and its line
        self._parts: list[Listing] = []  # of the section that is being read
        self._listings: list[Listing] = []
        self._ids = {mark: number for number, mark in enumerate(MARKS)}

    def heading(self, line: int, text: bytes) -> None:
        name = text.decode().strip()
        if self._section < 0 or self._ended:
            if name == "\\data\\" and not self._ended:
                self._section = 0
            else:
                self.body(line, text)
            return
        if not self._counts:
            raise self._damaged("\\data\\ is followed by no count, such as ngram 1=50", line)
        self._close_section()
        # An order with no n-grams may also lack its heading.
        while name != self._expected_heading() and self._is_declared_empty():
            self._close_section()
        if name != self._expected_heading():
            raise self._damaged(f"expected {self._expected_heading()}, not {name[:40]}", line)
        self._ended = self._section > len(self._counts)

    def body(self, line: int, text: bytes) -> None:
        if self._section < 0:
            if line + text.count(b"\n") > PREAMBLE_LINES:
                raise UserError(_NOT_ARPA, self._path, 1)
        elif not text.strip():
            return
        elif self._ended:
            line += text[: -len(text.lstrip())].count(b"\n")
            raise UserError("there is text after \\end\\: remove it", self._path, line)
        elif self._section == 0:
            self._read_counts(line, text)
        else:
            self._parts.append(self._read_ngrams(line, TokenBlock.split(text)))

    def finish(self) -> Ngrams:
        if self._section < 0:
            raise UserError(_NOT_ARPA, self._path, 1)
        if not self._ended:
            place = f"{self._section}-grams" if self._section else "counts"
            raise self._damaged(f"the file ends among the {place}, with no \\end\\", self.last_line)
        ngrams = build_trie(Vocabulary(list(self._ids)), self._listings)
        kept = sum(int((~level.probability.isnan()).sum()) for level in ngrams.levels)
        if repeats := sum(len(listing.words) for listing in self._listings) - kept:
            logger.warning(
                "%s repeats n-grams, perhaps in another Unicode form: "
                "keeping the most probable line of each, and dropping %d",
                self._path,
                repeats,
            )
        return ngrams

    def _damaged(self, seen: str, line: int) -> UserError:
        return UserError(f"{seen}: {_DAMAGED}", self._path, line)

    def _expected_heading(self) -> str:
        return "\\end\\" if self._section > len(self._counts) else f"\\{self._section}-grams:"

    def _is_declared_empty(self) -> bool:
        return self._section <= len(self._counts) and self._counts[self._section - 1][0] == 0

    def _read_counts(self, first_line: int, text: bytes) -> None:
        for line, content in enumerate(text.decode().split("\n"), first_line):
            if not content.strip():
                continue
            order, match = len(self._counts) + 1, _COUNT.fullmatch(content.strip())
            if not match or int(match[1]) != order:
                expected = f"ngram {order}=COUNT or \\1-grams:"
                raise self._damaged(f"expected {expected}, not {content[:40]!r}", line)
            if order > MAX_ORDER:
                cure = "estimate the model with a lower order"
                raise UserError(f"the highest order is {MAX_ORDER}: {cure}", self._path, line)
            self._counts.append((int(match[2]), line))

    def _close_section(self) -> None:
        order = self._section
        if order:
            declared, line = self._counts[order - 1]
            found = sum(len(part.words) for part in self._parts)
            if found != declared:
                raise UserError(
                    f"the header counts {declared:,} {order}-grams, but {found:,} are listed: "
                    "if you edited the file, correct the count; else copy it again or rebuild it",
                    self._path,
                    line,
                )
            if order == 1:
                self._check_marks(line)
            self._listings.append(_concatenate(self._parts, order))
        self._parts = []
        self._section += 1

    def _check_marks(self, line: int) -> None:
        listed = _concatenate(self._parts, 1).words
        for number, mark in enumerate(MARKS[1:], 1):
            if number not in listed:
                cure = "estimate the model with sentence marks, as gpudec lm train does"
                raise UserError(f"{mark} is not among the 1-grams: {cure}", self._path, line)
        if 0 not in listed:
            unknown = torch.zeros((1, 1), dtype=torch.int32)
            self._parts.append(Listing(unknown, torch.tensor([MISSING_UNKNOWN]), torch.zeros(1)))

    def _read_ngrams(self, first_line: int, block: TokenBlock) -> Listing:
        order = self._section
        sizes = np.diff(block.offsets)
        filled = np.flatnonzero(sizes)
        starts, sizes, lines = block.offsets[filled], sizes[filled], filled + first_line
        weighted = sizes == order + 2
        if len(bad := np.flatnonzero(~weighted & (sizes != order + 1))):
            raise self._damaged(
                f"a {order}-gram's line has {order + 1} or {order + 2} fields (log probability, "
                f"words, back-off weight), but this has {sizes[bad[0]]}",
                int(lines[bad[0]]),
            )
        probability = self._numbers(block.tokens.take(starts), lines, "log probability", ROUNDING)
        backoff = np.zeros_like(probability)
        weights = block.tokens.take(starts[weighted] + order + 1)
        backoff[weighted] = self._numbers(weights, lines[weighted], "back-off weight", -LOG_ZERO)
        if order == len(self._counts):
            backoff[:] = 0
        words = block.tokens.take((starts[:, None] + np.arange(1, order + 1)).ravel())
        parts = self._word_ids(words, lines), probability.clip(max=0), backoff
        return Listing(*map(torch.from_numpy, parts))

    def _numbers(self, texts: pa.Array, lines: np.ndarray, what: str, most: float) -> np.ndarray:
        values = parse_numbers(texts, pa.float32())
        is_valid = values <= most
        if not is_valid.all():
            row = int(is_valid.argmin())
            seen = f"the {what} {texts[row].as_py()[:40]!r} is not a number up to {most:.0f}"
            raise self._damaged(seen, int(lines[row]))
        return np.where(values < LOWEST_LOG, np.float32(LOG_ZERO), values)

    def _word_ids(self, words: pa.Array, lines: np.ndarray) -> np.ndarray:
        """[n-gram, position] int32. The unigrams define the words."""
        distinct, places = distinct_tokens(words)
        known = self._ids
        names = ["<unk>" if word == "<UNK>" else word for word in distinct]
        if self._section == 1:
            ids = [known.setdefault(word, len(known)) for word in names]
        else:
            ids = [known.get(word, -1) for word in names]
        if -1 in ids:
            place = ids.index(-1)
            line = int(lines[(places == place).argmax() // self._section])
            raise self._damaged(f"the word {distinct[place][:40]!r} is not among the 1-grams", line)
        return np.array(ids, np.int32)[places].reshape(-1, self._section)


def _concatenate(parts: list[Listing], order: int) -> Listing:
    empty = Listing(torch.zeros((0, order), dtype=torch.int32), torch.zeros(0), torch.zeros(0))
    columns = zip(*(vars(part).values() for part in chain([empty], parts)), strict=True)
    return Listing(*map(torch.cat, columns))
