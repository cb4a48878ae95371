"""Files that hold both sides: TMX, PO, and the formats that have columns or fields."""

import logging
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, scalar, strings
from gpudec.corpora import columns
from gpudec.corpora.columns import CURE, Sides
from gpudec.corpora.tmx import Tmx
from gpudec.errors import UserError
from gpudec.records import po
from gpudec.records.columns import column_names, read_columns
from gpudec.records.kinds import Kind, recognise
from gpudec.text.files import TextStream, check_input, input_name, is_file, is_standard_stream
from gpudec.text.languages import SOURCE, TARGET, Languages, primary_language
from gpudec.text.lines import MAX_LINE_BYTES

logger = logging.getLogger(__name__)

_NO_PAIRS = "this file has no text with its translation: give one that has"
_SAMPLE_PAIRS = 100_000
_MOST_TEXTS_FOR_ONE = 50  # distinct ones on one side, for each on the other
_BARE_MARK = re.compile(rb'"(?<=[^\t\n"]")[^\t\n"]')

Fields = tuple[str | None, str | None]
Read = tuple[Strings, Strings, Languages]


def read_corpus_file(path: Path, encoding: str | None, fields: Fields, wanted: Languages) -> Read:
    """The sources, the targets, and the languages that the file names. A missing text is blank."""
    name = input_name(path)
    with _as_file(path) as file:
        kind = recognise(file, encoding)
        if kind == Kind.JSON:
            raise UserError("this is one JSON document: write an object for each line", name)
        if kind == Kind.TMX:
            sources, targets, languages = _from_tmx(Tmx(file, encoding), fields, wanted, name)
        elif kind == Kind.PO:
            sources, targets, languages = _from_po(file, encoding, wanted)
        else:
            sources, targets, languages = _from_columns(file, kind, encoding, fields, wanted)
    sources, targets = (side.fill_null(scalar("")) for side in (sources, targets))
    lengths = np.stack([pc.binary_length(side).to_numpy() for side in (sources, targets)])
    if not lengths.all(0).any():
        raise UserError(_NO_PAIRS, name)
    for row in np.flatnonzero((lengths > MAX_LINE_BYTES).any(0))[:1]:
        raise UserError(f"pair {row + 1:,} is over 1 MB long: cut it into sentences", name)
    return sources, targets, languages


def _from_tmx(tmx: Tmx, fields: Fields, wanted: Languages, name: str) -> Read:
    tags = dict(enumerate(tmx.languages))
    # The fields may be meant for another corpus.
    are_own = _are_languages(fields) or not set(fields).isdisjoint(tmx.languages)
    sides = columns.sides_by_language(tags, fields if are_own else wanted, name)
    sources = pc.coalesce(*(tmx.column(tags[place]) for place in sides.sources))
    targets = tmx.column(tags[sides.target])
    is_whole = pc.and_(sources.is_valid(), targets.is_valid())
    if is_whole.false_count:
        message = "%s: %s units lack %s or %s, and are left out"
        logger.info(message, name, f"{is_whole.false_count:,}", *sides.languages)
    return sources.filter(is_whole), targets.filter(is_whole), sides.languages


def _from_po(path: Path, encoding: str | None, wanted: Languages) -> Read:
    _, sources, targets, language = po.read_pairs(path, encoding)
    own, (source, target) = primary_language(language), map(primary_language, wanted)
    if own and own == source != target:
        return targets, sources, (language, None)
    if own and target and own != target:
        seen = f"this file translates into {language}, and {wanted[1]} is wanted"
        raise UserError(f"{seen}: give another, or correct its Language header", path)
    return sources, targets, (None, language)


def _from_columns(
    path: Path, kind: Kind, encoding: str | None, fields: Fields, wanted: Languages
) -> Read:
    kind = Kind.TSV if kind == Kind.TEXT else kind
    names = column_names(path, kind, encoding)
    if not names and not fields[0]:
        raise UserError(_NO_PAIRS, path)
    while len(names) > 2 and not names[-1]:  # separators at the rows' ends
        names.pop()
    has_names = kind not in (Kind.TSV, Kind.CSV) or columns.is_header(names)
    if fields[0] and fields[1]:
        keys = [fields[0], fields[1]]
        if has_names and kind in (Kind.TSV, Kind.CSV):  # by its name, a column loses its header
            by_number = {str(number): name for number, name in enumerate(names, 1)}
            keys = [by_number.get(key) or key for key in keys]
        source, target = map(columns.meaning_of, keys)
        languages = (source, target) if _are_languages((source, target)) else (None, None)
    else:
        sides = columns.sides_by_name(names, wanted, str(path)) if has_names else None
        sides = sides or _only_two(names, kind, path)
        places, languages = [*sides.sources, sides.target], sides.languages
        keys = [names[place] if has_names else str(place + 1) for place in places]
    *sources, targets = _columns(path, keys, kind, encoding)
    texts = pc.coalesce(*sources), targets
    if not fields[0]:
        _check_guess((keys[0], keys[-1]), texts, any(languages), path)
    return *texts, languages


def _check_guess(
    keys: tuple[str, str], sides: tuple[Strings, Strings], are_languages: bool, path: Path
) -> None:
    """Columns that the user did not name may hold ids or labels."""
    samples = [side[:_SAMPLE_PAIRS] for side in sides]
    is_pair = pc.and_(*(pc.not_equal(sample, scalar("")) for sample in samples))
    counts = [len(sample.filter(is_pair).unique()) for sample in samples]
    for key, texts, count in zip(keys, sides, counts, strict=True):
        if len(texts) > 2 and pc.all(pc.ascii_is_decimal(texts[1:])).as_py():
            raise UserError(f"the column {key} has numbers, and no text: {CURE}", path)
        if are_languages:
            continue
        if key.lower() == "id":
            raise UserError(f"the column {key} seems to hold no text: {CURE}", path)
        if count * _MOST_TEXTS_FOR_ONE < max(counts):
            seen = f"the column {key} repeats {count} value(s), and seems to hold labels"
            raise UserError(f"{seen}: {CURE}", path)


def _columns(path: Path, keys: list[str], kind: Kind, encoding: str | None) -> list[Strings]:
    has_quoting = kind != Kind.TSV or not _has_bare_marks(path, encoding)
    try:
        blocks = [block.texts for block in read_columns(path, keys, kind, encoding, has_quoting)]
    except UserError as error:
        if kind != Kind.TSV or not has_quoting:
            raise
        try:  # pandas and spreadsheets write cells of several lines in TSV too
            return _columns(path, keys, Kind.CSV, encoding)
        except UserError:
            raise error from None
    return list(map(pa.concat_arrays, zip([strings([])] * len(keys), *blocks, strict=True)))


def _has_bare_marks(path: Path, encoding: str | None) -> bool:
    """A spreadsheet would have doubled these. So in this file, all quotation marks are text."""
    with closing(TextStream(path, encoding)) as stream:
        return any(_BARE_MARK.search(block) for _, block in stream.blocks(composes=False))


def _only_two(names: list[str], kind: Kind, path: Path) -> Sides:
    if len(names) == 2:
        return Sides([0], 1)
    if len(names) < 2 and kind in (Kind.TSV, Kind.CSV):
        cure = "part each text from its translation by a tab, or end a CSV file's name in .csv"
        raise UserError(f"this file does not have two columns: {cure}", path)
    seen = f"it is not clear which are the source and the target, of {columns.listed(names)}"
    raise UserError(f"{seen}: {CURE}", path)


def _are_languages(names: Fields) -> bool:
    meanings = {name and columns.meaning_of(name) for name in names}
    return not meanings & {None, SOURCE, TARGET}


@contextmanager
def _as_file(path: Path) -> Iterator[Path]:
    """A pipe is copied, because a file's start is read more than once."""
    check_input(path, None)
    if is_file(path):
        yield path
        return
    with TemporaryDirectory(prefix="gpudec-") as folder:
        copy = Path(folder, path.name)
        with copy.open("wb") as file:
            if is_standard_stream(path):
                shutil.copyfileobj(sys.stdin.buffer, file)
            else:
                with path.open("rb") as pipe:
                    shutil.copyfileobj(pipe, file)
        try:
            yield copy
        except UserError as error:
            raise UserError(str(error).replace(str(copy), input_name(path))) from None
