"""Compare a model's confidences with the chrF of its translations, and time them."""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy.stats import spearmanr

from gpudec import Translator
from gpudec.cli.main import run
from gpudec.model.store.folder import save_model
from gpudec.stream.lines import Lines
from gpudec.stream.workers import Alone
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.text.strings import checked_block
from gpudec.tune.confidence import sentence_chrf, with_confidence


def read_test(names: str) -> list[dict[str, str]]:
    paths = list(map(Path, names.split(",")))
    if len(paths) == 1:
        return list(map(json.loads, read_lines(paths[0])))
    return [{"text": text, "ref": ref} for text, ref in zip(*map(read_lines, paths), strict=True)]


def translated(model: Path, rows: list[dict[str, str]], folder: Path) -> list[dict]:
    """By the command, which keeps each text's line breaks."""
    source, output = folder / "in.jsonl", folder / "out.jsonl"
    source.write_text("".join(json.dumps(row) + "\n" for row in rows))
    output.unlink(missing_ok=True)
    flags = "--field", "text", "--into", "out", "--confidence", "--threads", 1, "--quiet"
    if run(list(map(str, ["translate", "-m", model, "-i", source, "-o", output, *flags]))):
        raise SystemExit(1)
    return list(map(json.loads, read_lines(output)))


def added_time(translator: Translator, lines: Sequence[str], passes: int) -> float:
    """The CPU time of the confidences, as a share of that of translating the same block."""
    block, shares = Lines(checked_block(lines)), []
    for _ in range(1 + passes):
        start = time.process_time()
        found = translator.pipeline.translate(block, 1, Alone())
        assert isinstance(found.best_texts(), pa.Array)
        middle = time.process_time()
        assert found.confidences is not None
        shares.append((time.process_time() - middle) / (middle - start))
    return statistics.median(shares[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("tests", nargs="+", help="SOURCES,REFERENCES, or JSON Lines: text and ref")
    parser.add_argument("--fit", metavar="SOURCES,REFERENCES", help="fit a copy of the model first")
    parser.add_argument("--passes", type=int, default=5, help="timed ones, over each test")
    arguments = parser.parse_args()
    print("| test | rank correlation | mean confidence | mean chrF | added time |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        model = arguments.model
        if arguments.fit:
            sources, references = (
                list(read_lines(Path(name))) for name in arguments.fit.split(",")
            )
            fitted = with_confidence(load_model(model), sources, [references], threads=1)
            save_model(fitted, model := Path(scratch, "model"))
        translator = Translator.load(model, device="cpu", threads=1, confidence=True)
        for test in arguments.tests:
            rows = translated(model, read_test(test), Path(scratch))
            key = next(key for key in rows[0] if key.endswith("confidence"))
            expected = np.array([row[key] for row in rows], float)
            scores = sentence_chrf([row["out"] for row in rows], [[row["ref"] for row in rows]])
            cost = added_time(translator, [row["text"] for row in rows], arguments.passes)
            cells = spearmanr(expected, scores)[0], expected.mean(), scores.mean()
            print(
                f"| {Path(test).name} |",
                *(f"{cell:.3f} |" for cell in cells),
                f"{cost:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
