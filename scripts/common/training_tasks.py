"""The corpora that the training scripts use, and how each is scored."""

import argparse
from dataclasses import dataclass, replace
from itertools import combinations, islice
from pathlib import Path

from sacrebleu.metrics import BLEU

from gpudec import Translator
from gpudec.corpora.pairs import Corpora
from gpudec.metrics.bootstrap import paired_bootstrap
from gpudec.metrics.measurement import Measurement
from gpudec.text.files import read_lines
from gpudec.train.data.inputs import TrainingFiles


@dataclass(frozen=True)
class Task:
    corpus: str
    source: str
    target: str
    suffix: str  # of the training files
    tokenized: bool = False

    def files(self, data: Path, with_dev: bool = True) -> TrainingFiles:
        folder = data / self.corpus
        return TrainingFiles(
            Corpora(
                [folder / f"train.{self.source}{self.suffix}"],
                [folder / f"train.{self.target}{self.suffix}"],
            ),
            dev_source=folder / f"dev.{self.source}" if with_dev else None,
            dev_targets=[folder / f"dev.{self.target}"] if with_dev else [],
            tokenized=self.tokenized,
        )

    def sample(self, files: TrainingFiles, folder: Path, step: int) -> TrainingFiles:
        """The files with only every n-th training pair, which are written to `folder`."""
        if step == 1:
            return files
        folder.mkdir(parents=True, exist_ok=True)
        source, target = folder / f"train.{self.source}", folder / f"train.{self.target}"
        for whole, part in ((*files.corpora.sources, source), (*files.corpora.targets, target)):
            part.write_bytes("\n".join([*islice(read_lines(whole), 0, None, step), ""]).encode())
        return replace(files, corpora=Corpora([source], [target]))

    @property
    def tokenization(self) -> str:
        """How `gpudec.metrics` is to find the words."""
        return "none" if self.tokenized else "auto"

    def lines(self, data: Path, part: str, language: str) -> list[str]:
        return list(read_lines(data / self.corpus / f"{part}.{language}"))

    def translate(self, data: Path, model: Path, part: str) -> list[str]:
        translator = Translator.load(model, device="cpu", tokenized=self.tokenized)
        return [each.text for each in translator.translate(self.lines(data, part, self.source))]

    def bleu(self, data: Path, model: Path, part: str) -> tuple[float, float]:
        """Lowercased and cased BLEU. Tokenized text is scored as it is, like `-tok none`."""
        output, reference = self.translate(data, model, part), self.lines(data, part, self.target)
        tokenize = "none" if self.tokenized else "char" if self.target == "ja" else "13a"
        lowercased, cased = (
            BLEU(lowercase, force=True, tokenize=tokenize).corpus_score(output, [reference]).score
            for lowercase in (True, False)
        )
        return lowercased, cased


TASKS = {
    "multi30k-de-en": Task("multi30k", "de", "en", ".gz"),
    "tanaka-ja-en": Task("tanaka", "ja", "en", ".xz", tokenized=True),
    "tanaka-en-ja": Task("tanaka", "en", "ja", ".xz", tokenized=True),
    "kyoto-ja-en": Task("kyoto", "ja", "en", ".xz"),
    "kyoto-en-ja": Task("kyoto", "en", "ja", ".xz"),
}


def print_differences(scores: dict[str, dict[str, Measurement]], decimals: int) -> None:
    """Each system against each other under each metric, with the paired bootstrap's p-value."""
    metrics = [name.upper() for name in next(iter(scores.values()))]
    print(f"\n| difference | {' | p | '.join(metrics)} | p |\n{'|---' * (1 + 2 * len(metrics))}|")
    for first, second in combinations(scores, 2):
        tests = map(paired_bootstrap, scores[first].values(), scores[second].values())
        cells = (f"{test.difference.score:+.{decimals}f} | {test.p_value:.3f}" for test in tests)
        print(f"| `{second}` less `{first}` | {' | '.join(cells)} |", flush=True)


def argument_parser(
    description: str | None, config: str | None = "phrase"
) -> argparse.ArgumentParser:
    """`config` is the default recipe, or None for a script that chooses its own."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that holds the corpora")
    parser.add_argument("output", type=Path, help="where models and stages are kept for reuse")
    if config:
        parser.add_argument("--config", default=config, help="the recipe")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    return parser
