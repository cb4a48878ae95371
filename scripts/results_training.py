"""Every system, trained and tuned on Tanaka Japanese-English from the same word alignment."""

import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

SYSTEMS = (
    *("phrase", "lr-hiero", "hiero", "mebtg", "grem"),
    *("ist-itg", "tree-reordering", "transfer", "model4", "chunk"),
)
READS_TREES = ("ist-itg", "tree-reordering")
_ALIGNS_ITSELF = ("model4", "chunk")


@dataclass(frozen=True)
class Training:
    cpu_seconds: float  # of the command and its aligners, on one thread
    peak_megabytes: float


def _arguments(system: str, corpus: Path) -> dict[str, Path]:
    files = {"--src": "train.ja.xz", "--tgt": "train.en.xz"}
    files |= {"--dev-src": "dev.ja", "--dev-tgt": "dev.en"}
    if system not in _ALIGNS_ITSELF:
        files["--alignments"] = "train.ja-en.links.xz"
    if system in READS_TREES:
        files["--dev-trees"] = "dev.ja.conllu"
    if system in ("tree-reordering", "transfer"):
        files["--src-trees"] = "train.ja.conllu.xz"
    if system == "transfer":
        files["--tgt-trees"] = "train.en.conllu.xz"
    return {flag: corpus / name for flag, name in files.items()}


def trained(system: str, corpus: Path, model: Path) -> Training:
    """Train with no stage reused, unless an earlier run left the model and its record."""
    record = model.with_name(f"{model.name}.json")
    if record.exists() and model.exists():
        return Training(**json.loads(record.read_text()))
    command = [sys.executable, "-m", "gpudec", "train", "--config", system, "-o", str(model)]
    command += ["--tokenized", "--force", "--threads", "1", "--device", "cpu"]
    command += [f"{flag}={path}" for flag, path in _arguments(system, corpus).items()]
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        sys.exit(f"training {system} failed")
    training = Training(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
    record.write_text(json.dumps(asdict(training)))
    return training
