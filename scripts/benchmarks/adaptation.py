"""Compare gpudec adapt with training again: in quality on the catalogs, or in time on any model."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from gpudec import Translator, evaluate
from gpudec.text.files import read_lines

Rows = list[dict[str, str]]

CORRECTIONS = 5


def command(*arguments: object) -> float:
    """Run gpudec, and give its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "gpudec", *map(str, arguments)], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def corpus_flags(rows: Rows, path: Path) -> list[object]:
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return ["--corpus", path, "--src-field", "text", "--tgt-field", "ref"]


def translations(model: Path, rows: Rows) -> list[str]:
    return Translator.load(model).translate_documents(row["text"] for row in rows)


def plain(text: str) -> str:
    return "".join(text.lower().split())


def catalogs(data: Path, language: str, folder: Path, recipe: str) -> None:
    """The trained models are kept in `folder`, for later runs."""
    data = data / "catalogs" / language
    programs, test = (
        list(map(json.loads, read_lines(data / f"{name}.jsonl"))) for name in ("programs", "test")
    )
    folder.mkdir(parents=True, exist_ok=True)
    base, retrained, adapted = (
        folder / f"{name}-{language}" for name in ("base", "retrained", "adapted")
    )
    half = corpus_flags(programs[::2], folder / f"half-{language}.jsonl")
    train = ["train", "--config", recipe, "--src", data / "train.en.xz"]
    train += ["--tgt", data / f"train.{language}.xz", "--dev-src", data / "dev.en"]
    train += ["--dev-tgt", data / f"dev.{language}"]
    seconds = {base: "", retrained: ""}
    for model, more in ((base, []), (retrained, half)):
        if not model.exists():
            seconds[model] = f"{command(*train, *more, '-o', model):.1f}"
    seconds[adapted] = f"{command('adapt', '-m', base, *half, '-o', adapted, '--force'):.1f}"
    print("| model | BLEU, rest of programs | BLEU, test | CPU seconds |\n|---|---|---|---|")
    for model, spent in seconds.items():
        scores = (
            evaluate(translations(model, rows), [row["ref"] for row in rows], metrics=["bleu"])
            for rows in (programs[1::2], test)
        )
        print(
            f"| {model.name} |",
            *(f"{own['bleu']:.2f} |" for own in scores),
            f"{spent} |",
            flush=True,
        )
    corrections(base, programs + test, len(programs), folder / f"corrected-{language}")


def corrections(base: Path, rows: Rows, unseen: int, output: Path) -> None:
    """First of lines that the base gets wrong, and then of lines that its corpus has otherwise."""
    before = translations(base, rows)
    wrong = [n for n in range(unseen) if plain(before[n]) != plain(rows[n]["ref"])]
    right = [n for n in range(unseen, len(rows)) if before[n] == rows[n]["ref"]]
    right = [
        n for n in right if rows[n]["text"].replace(" ", "").isalpha() and " " in rows[n]["text"]
    ]
    chosen = right[:: len(right) // (2 * CORRECTIONS)]
    fixes = {
        "the translators' own": {
            n: rows[n] for n in wrong[:: len(wrong) // CORRECTIONS][:CORRECTIONS]
        },
        "against the corpus": {
            n: rows[n] | {"ref": rows[other]["ref"]}
            for n, other in zip(chosen[:CORRECTIONS], chosen[CORRECTIONS:], strict=False)
        },
    }
    print("\n| corrections | take effect | other lines that change |\n|---|---|---|")
    for name, pairs in fixes.items():
        flags = corpus_flags(list(pairs.values()), output.with_suffix(".jsonl"))
        command("adapt", "-m", base, *flags, "-o", output, "--force")
        after = translations(output, rows)
        taken = sum(plain(after[n]) == plain(row["ref"]) for n, row in pairs.items())
        changed = sum(after[n] != before[n] for n in range(len(rows)) if n not in pairs)
        print(
            f"| {name} | {taken} of {len(pairs)} | {changed} of {len(rows) - len(pairs):,} |",
            flush=True,
        )


def timing(model: Path, sources: Path, targets: Path, count: int) -> None:
    pairs = islice(zip(read_lines(sources), read_lines(targets), strict=True), count)
    with tempfile.TemporaryDirectory() as scratch:
        flags = corpus_flags([{"text": a, "ref": b} for a, b in pairs], Path(scratch, "new.jsonl"))
        start = time.perf_counter()
        seconds = command("adapt", "-m", model, *flags, "-o", Path(scratch, "adapted"))
        waited = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(f"{count} pairs: {waited:.1f} s, {seconds:.1f} CPU s, {peak:.1f} GB with mapped files")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    modes = parser.add_subparsers(required=True)
    quality = modes.add_parser("catalogs")
    quality.add_argument("data", type=Path, help="the folder that holds catalogs/")
    quality.add_argument("language", choices=["fr", "zh"])
    quality.add_argument("folder", type=Path, help="for the models; those that it has are used")
    quality.add_argument("--config", dest="recipe", default="phrase")
    quality.set_defaults(mode=catalogs)
    speed = modes.add_parser("time")
    for name in ("model", "sources", "targets"):
        speed.add_argument(name, type=Path)
    speed.add_argument("--pairs", dest="count", type=int, default=500)
    speed.set_defaults(mode=timing)
    arguments = vars(parser.parse_args())
    arguments.pop("mode")(**arguments)


if __name__ == "__main__":
    main()
