"""How much of the markup in real text comes through, and what that does to BLEU.

`cases` puts markup into German sentences, for a German-English model. `catalog` translates software
messages from JSON Lines with the keys text and ref, and needs gettext's msgfmt. `bleu` compares
this checkout with another, on two text files or one such catalog.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from sacrebleu.metrics import BLEU

from gpudec.text.files import read_lines
from scripts.common.checkout import HERE, Checkout
from scripts.common.marked_sentences import cases

_OPTION = re.compile(r"(?<![\w%\]-])--?[A-Za-z][A-Za-z0-9]*(?:-[A-Za-z0-9]+)*")
_COLUMN_GAP = re.compile(r"(?<=\S)(?: {3,}|\t+)(?=\S)")
_FAULTS_SHOWN = 5

Translate = Callable[[list[str]], list[str]]
Outcomes = dict[str, list[tuple[bool, str, str]]]  # by kind: whether it held, source, translation


def translator(root: Path, model: Path, scratch: Path, flags: list[str]) -> Translate:
    """A text of several lines is translated line by line, which every release can do."""

    def translate(texts: list[str]) -> list[str]:
        (scratch / "input").write_text("".join(text + "\n" for text in texts), "utf-8")
        command = "translate", "-q", "-m", model, "-i", scratch / "input", *flags
        lines = iter(Checkout(root, scratch / "cache").gpudec(*command).decode().split("\n"))
        return ["\n".join(islice(lines, text.count("\n") + 1)) for text in texts]

    return translate


def generated(translate: Translate, sentences: list[str]) -> Outcomes:
    made = cases(sentences)
    found = translate(sentences + [case.line for case in made])
    outcomes: Outcomes = defaultdict(list)
    for case, text in zip(made, found[len(sentences) :], strict=True):
        if case.applies(plain := found[case.sentence]):
            outcomes[case.kind].append((case.check(text, plain), case.line, text))
    return outcomes


def catalog(translate: Translate, messages: list[str]) -> Outcomes:
    found = translate(messages)
    outcomes: Outcomes = defaultdict(list)
    formats = [number for number, text in enumerate(messages) if "%" in text]
    no_formats = _refused_by_msgfmt({number: (messages[number],) * 2 for number in formats})
    refused = _refused_by_msgfmt({number: (messages[number], found[number]) for number in formats})
    for number in sorted(set(formats) - no_formats):
        outcomes["msgfmt -c"].append((number not in refused, messages[number], found[number]))
    for message, text in zip(messages, found, strict=True):
        if "%" not in message:
            outcomes["no placeholder is invented"].append(("%" not in text, message, text))
        for kind, read in (
            ("options", lambda text: sorted(_OPTION.findall(text))),
            ("outer spaces", lambda text: re.findall(r"^[ \t]+|[ \t]+$", text, re.MULTILINE)),
            ("column gaps", _COLUMN_GAP.findall),
        ):
            if read(message):
                outcomes[kind].append((read(message) == read(text), message, text))
        first, own = message.lstrip()[:1], text.lstrip()[:1]
        if first.isalpha() and own.lower() != own.upper():
            outcomes["first capitals"].append((first.isupper() == own.isupper(), message, text))
    return outcomes


def _refused_by_msgfmt(pairs: dict[int, tuple[str, str]]) -> set[int]:
    """Each pair is checked as a format string of C."""
    header = 'msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8\\n"\n\n\n'
    entries = [
        f'#, c-format\nmsgctxt "{number}"\nmsgid {_quoted(source)}\nmsgstr {_quoted(target)}\n'
        for number, (source, target) in pairs.items()
    ]
    command = ["msgfmt", "-c", "-o", "-", "-"]
    run = subprocess.run(command, input="".join([header, *entries]).encode(), capture_output=True)
    places = map(int, re.findall(rb"^<stdin>:(\d+): (?!warning)", run.stderr, re.MULTILINE))
    refused = {list(pairs)[(line - 5) // 4] for line in places if line >= 5}
    if run.returncode and not refused:
        sys.exit(run.stderr.decode())
    return refused


def _quoted(text: str) -> str:
    return '"' + re.sub(r'["\\]', r"\\\g<0>", text).replace("\n", "\\n") + '"'


def report(outcomes: Outcomes, shows_faults: bool) -> None:
    print("| kind | cases | right |\n|---|---|---|")
    for kind, own in outcomes.items():
        print(f"| {kind} | {len(own):,} | {sum(held for held, _, _ in own) / len(own):.1%} |")
    for kind, own in outcomes.items() if shows_faults else ():
        for _, source, text in [outcome for outcome in own if not outcome[0]][:_FAULTS_SHOWN]:
            print(f"{kind}:\n  {source!r}\n  {text!r}")


def _texts(path: Path, key: str, limit: int | None) -> list[str]:
    lines = list(read_lines(path))[:limit]
    return [json.loads(line)[key] for line in lines] if path.suffix == ".jsonl" else lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to translate.")
    parser.add_argument("measure", choices=["cases", "catalog", "bleu"])
    parser.add_argument("model", type=Path)
    parser.add_argument("source", type=Path)
    parser.add_argument("reference", type=Path, nargs="?")
    parser.add_argument("--checkout", type=Path, help="another one, which is measured too")
    parser.add_argument("--its-model", type=Path, help="if that has trained its own")
    parser.add_argument("--lines", type=int, help="use only so many")
    parser.add_argument("--tokenize", default="13a", help="sacrebleu's: zh or char for CJK")
    parser.add_argument("--faults", action="store_true", help="show some of each kind")
    arguments, flags = parser.parse_known_args()
    sources = _texts(arguments.source, "text", arguments.lines)
    others = [(arguments.checkout, arguments.its_model or arguments.model)]
    for root, model in others * bool(arguments.checkout) + [(HERE, arguments.model)]:
        with tempfile.TemporaryDirectory() as scratch:
            translate = translator(root, model, Path(scratch), flags)
            print(root, flush=True)
            if arguments.measure == "bleu":
                references = _texts(arguments.reference or arguments.source, "ref", arguments.lines)
                print(
                    BLEU(tokenize=arguments.tokenize).corpus_score(translate(sources), [references])
                )
            else:
                measure = generated if arguments.measure == "cases" else catalog
                report(measure(translate, sources), arguments.faults)


if __name__ == "__main__":
    main()
