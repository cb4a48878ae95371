"""CoNLL-U, the format of Universal Dependencies."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gpudec.errors import UserError
from gpudec.text.trees.brackets import FAILURES
from gpudec.text.trees.dependencies import from_dependencies
from gpudec.text.trees.tree import Parse

_ID, _FORM, _LEMMA, _UPOS, _XPOS, _FEATS, _HEAD, _DEPREL = range(8)
_MULTI_WORD = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")
_EMPTY_NODE = re.compile(r"[0-9]+\.[0-9]+")
_SENTENCE_COMMENT = re.compile(r"#\s*(sent_id|text)\b")


def read_conllu(lines: Iterable[str], name: str) -> Iterator[Parse]:
    """A sentence with no words or no heads is a failed parse."""
    block: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if line and line not in FAILURES:
            block.append((number, line))
            continue
        yield from _sentence(block, name)
        block = []
        if line:
            yield Parse(number)
    yield from _sentence(block, name)


def _sentence(block: list[tuple[int, str]], name: str) -> Iterator[Parse]:
    rows, numbers, spellings = _rows(block, name)
    if all(row[_HEAD] == "_" for row in rows):
        if rows or any(_SENTENCE_COMMENT.match(line) for _, line in block):
            yield Parse(block[0][0])
        return
    positions = {str(word): word - 1 for word in range(len(rows) + 1)}
    for row, number in zip(rows, numbers, strict=True):
        if row[_HEAD] not in positions:
            cure = f"give a word's number, up to {len(rows)}, or 0 for the root"
            raise UserError(f"the head is {row[_HEAD][:40]!r}: {cure}", name, number)
    try:
        tree = from_dependencies(
            [row[_FORM] for row in rows],
            [positions[row[_HEAD]] for row in rows],
            [row[_XPOS] if row[_UPOS] == "_" else row[_UPOS] for row in rows],
            [row[_DEPREL] for row in rows],
        )
    except ValueError as error:
        raise UserError(str(error), name, numbers[0]) from None
    readings = [tree]
    if spellings:
        written = [spellings.get(place, word) for place, word in enumerate(tree.words)]
        readings.append(replace(tree, words=written))
    yield Parse(block[0][0], readings, may_be_failed=False)


def _rows(
    block: list[tuple[int, str]], name: str
) -> tuple[list[list[str]], list[int], dict[int, str]]:
    """Each word's columns and line, and how the words of multi-word tokens are written."""
    rows: list[list[str]] = []
    numbers = []
    spellings: dict[int, str] = {}
    token_end = 0  # of the last multi-word token
    for number, line in block:
        if line[0] == "#":
            continue
        row = _columns(line)
        if row[_ID] == str(len(rows) + 1) and len(row) > _DEPREL:
            if len(rows) < token_end:
                spellings.setdefault(len(rows), "")
            rows.append(row)
            numbers.append(number)
        elif (span := _MULTI_WORD.fullmatch(row[_ID])) and len(row) > _FORM:
            spellings[int(span[1]) - 1], token_end = row[_FORM], int(span[2])
        elif not _EMPTY_NODE.fullmatch(row[_ID]):
            raise UserError(
                f"expected word {len(rows) + 1} of a CoNLL-U sentence and got {line[:40]!r}: give "
                "ten columns parted by tabs and a blank line after each sentence, or brackets",
                name,
                number,
            )
    return rows, numbers, spellings


def _columns(line: str) -> list[str]:
    if "\t" not in line:
        return line.split()
    return [column.strip(" ") for column in line.split("\t")] if " " in line else line.split("\t")
