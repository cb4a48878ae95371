"""The models of the results page: trained and tuned on Tanaka, from the same word alignment."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from gpudec.text.files import read_lines
from scripts.common.tuning_runs import HELD_OUT_PAIRS

READS_TREES = ("ist-itg", "tree-reordering")
_OWN_ALIGNMENT = {"chunk-2003", "channel.start=ibm1"}  # a recipe or a setting
GPUDEC = (sys.executable, "-m", "gpudec")
ONE_THREAD = ("--threads", "1", "--device", "cpu")


@dataclass(frozen=True)
class Training:
    cpu_seconds: float  # of the command and its aligners
    peak_megabytes: float


@dataclass(frozen=True)
class Workshop:
    """One direction of the corpus, and the folder in which its models are kept."""

    data: Path
    output: Path
    source: str = "ja"
    target: str = "en"
    holds_out: bool = False  # the last training pairs are kept back, as the part "held-out"

    def file(self, name: str) -> Path:
        return self.data / "tanaka" / name

    def lines(self, part: str) -> tuple[list[str], list[str]]:
        """The source and the reference."""
        is_held = part == "held-out"
        names = (f"train.{s}.xz" if is_held else f"{part}.{s}" for s in (self.source, self.target))
        source, target = (list(read_lines(self.file(name))) for name in names)
        first = -HELD_OUT_PAIRS if is_held else 0
        return source[first:], target[first:]

    def trees(self, part: str) -> Path:
        return self.file(f"{part}.{self.source}.conllu")

    def trained(self, recipe: str, settings: Sequence[str] = ()) -> tuple[Path, Training]:
        """Train, unless an earlier run left the model and its record.

        The times of training on the whole corpus are published, so it reuses no stage.
        """
        part = ["part"] * self.holds_out
        name = " ".join([f"{self.source}-{self.target}", *part, recipe, *settings])
        model, record = self.output / name, self.output / f"{name}.json"
        if not (record.exists() and model.exists()):
            command = [*GPUDEC, "train", "--config", recipe, "-o", str(model), *ONE_THREAD]
            command += ["--tokenized", "--force", *(f"--set={each}" for each in settings)]
            files = self._files(recipe, settings)
            if self.holds_out:
                files = {k: v if "dev" in k else self._shortened(v) for k, v in files.items()}
                files["--work-dir"] = self.output / "work"
            command += [f"{flag}={path}" for flag, path in files.items()]
            _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
            if status:
                sys.exit(f"training {name} failed")
            training = Training(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
            record.write_text(json.dumps(asdict(training)))
        return model, Training(**json.loads(record.read_text()))

    def _files(self, recipe: str, settings: Sequence[str]) -> dict[str, Path]:
        names = {"--src": f"train.{self.source}.xz", "--tgt": f"train.{self.target}.xz"}
        names |= {"--dev-src": f"dev.{self.source}", "--dev-tgt": f"dev.{self.target}"}
        if recipe in READS_TREES:
            names["--dev-trees"] = f"dev.{self.source}.conllu"
        if recipe.startswith(("tree-reordering", "transfer")):
            names["--src-trees"] = f"train.{self.source}.conllu.xz"
        if recipe.startswith("transfer"):
            names["--tgt-trees"] = f"train.{self.target}.conllu.xz"
        files = {flag: self.file(name) for flag, name in names.items()}
        aligns_itself = _OWN_ALIGNMENT & {recipe, *settings}
        return files if aligns_itself else files | {"--alignments": self._links()}

    def _shortened(self, whole: Path) -> Path:
        end = "\n\n" if ".conllu" in whole.suffixes else "\n"
        items = "\n".join([*read_lines(whole), ""]).split(end)[:-1]
        part = self.output / f"part.{whole.name.removesuffix('.xz')}"
        part.write_bytes(end.join([*items[:-HELD_OUT_PAIRS], ""]).encode())
        return part

    def _links(self) -> Path:
        given, reversed_links = self.file("train.ja-en.links.xz"), self.output / "en-ja.links"
        if self.source == "ja":
            return given
        text = "\n".join([*read_lines(given), ""])
        reversed_links.write_text(re.sub(r"(\d+)-(\d+)", r"\2-\1", text))
        return reversed_links
