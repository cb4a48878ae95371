"""Which translations of raw text differ from the first release's, and why.

Both releases translate the text with one model, this one with `--markup none`. A line may differ
where the two cut it into other sentences, or find other sentences in its translation, which then
differs in capitals alone. Or it has one word in two spellings: the first release gave all copies of
that word the same. The exit status is 1 if any other line differs.
"""

import argparse
import re
import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gpudec import Translator
from gpudec.arrays.strings import strings
from gpudec.model.text_codec import TextCodec
from gpudec.text.files import read_lines
from scripts.common.checkout import HERE, Checkout

_CUT_BY_FIRST_RELEASE = """
import sys
from gpudec import Translator
from gpudec.stream.segments import piece_spans
from gpudec.text.files import read_lines
translator = Translator.load(sys.argv[1], device="cpu")
for row in translator.model.source_tokenizer.tokenize(read_lines(sys.argv[2])):
    print(*(end - start for start, end in piece_spans(row, translator.settings.max_length, True)))
"""
_LATIN_WORD = re.compile("[A-Za-z]+")
_SAME, _CUTS, _CAPITALS, _COPIES, _OTHER = _REASONS = (
    "the same",
    "other cuts in the source",
    "other sentence starts in the translation",
    "each copy in its own spelling",
    "otherwise different",
)


def piece_lengths(model: Path, text: Path) -> list[str]:
    translator = Translator.load(model, device="cpu")
    codec = TextCodec(translator.model, plain=True)
    source = codec.tokenize(strings(list(read_lines(text))))
    pieces = codec.cut(source, translator.settings.max_length)
    lengths = list(map(str, np.diff(pieces.bounds)))
    return [" ".join(lengths[start:end]) for start, end in pairwise(pieces.offsets)]


def reason(source: str, old: str, new: str, is_cut_alike: bool) -> str:
    if old == new:
        return _SAME
    if not is_cut_alike:
        return _CUTS
    if old.lower() != new.lower() or len(old) != len(new):
        return _OTHER
    changes = [place for place, (a, b) in enumerate(zip(old, new, strict=True)) if a != b]
    is_after_end = [_ends_with_mark(old[:place]) for place in changes]
    if all(is_after_end):
        return _CAPITALS
    pairs = zip(*map(_LATIN_WORD.findall, (old, new)), strict=True)
    respelt = {word for pair in pairs if pair[0] != pair[1] for word in pair}
    return _COPIES if respelt and respelt <= set(_LATIN_WORD.findall(source)) else _OTHER


def _ends_with_mark(text: str) -> bool:
    """Whether the punctuation at the end has a mark that can end a sentence."""
    words = [place for place, character in enumerate(text) if character.isalnum()]
    return not set(text[max(words, default=0) :]).isdisjoint(".!?。．！？")


def compare(release: Checkout, here: Checkout, model: Path, text: Path, shown: int) -> Counter[str]:
    command = "translate", "-q", "--device", "cpu", "-m", model, "-i", text
    olds, news = release.gpudec(*command), here.gpudec(*command, "--markup", "none")
    with release.python("-c", _CUT_BY_FIRST_RELEASE, model, text) as process:
        old_cuts = process.communicate()[0]
    columns = (output.decode().split("\n")[:-1] for output in (olds, news, old_cuts))
    counts: Counter[str] = Counter()
    rows = zip(read_lines(text), *columns, piece_lengths(model, text), strict=True)
    for source, old, new, theirs, ours in rows:
        counts[why := reason(source, old, new, theirs == ours)] += 1
        if why != _SAME and counts[why] <= shown:
            print(f"{why} ({theirs} | {ours})\n  {old}\n  {new}", file=sys.stderr)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the first release")
    parser.add_argument(
        "--raw",
        nargs=2,
        type=Path,
        action="append",
        required=True,
        metavar=("MODEL", "INPUT"),
        help="a model of the first release, and raw text; may be repeated",
    )
    parser.add_argument("--show", type=int, default=0, help="lines to show for each reason")
    arguments = parser.parse_args()
    print(f"| model | lines | {' | '.join(_REASONS)} |\n{'|---' * (len(_REASONS) + 2)}|")
    others = 0
    with TemporaryDirectory() as cache:
        checkouts = Checkout(arguments.release, Path(cache)), Checkout(HERE, Path(cache))
        for model, text in arguments.raw:
            counts = compare(*checkouts, model, text, arguments.show)
            figures = " | ".join(f"{counts[why]:,}" for why in _REASONS)
            print(f"| {model.name} | {counts.total():,} | {figures} |", flush=True)
            others += counts[_OTHER]
    return int(others > 0)


if __name__ == "__main__":
    sys.exit(main())
