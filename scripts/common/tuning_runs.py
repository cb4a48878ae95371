"""Several tuning runs of one model, and held-out text, for differences of under 1 BLEU."""

import json
import random
from dataclasses import replace
from pathlib import Path

from gpudec.corpora.pairs import Corpora
from gpudec.model.model import Model
from gpudec.model.store.identity import model_identity
from gpudec.settings import as_table
from gpudec.text.files import read_lines
from gpudec.train.data.inputs import TrainingFiles, digest_of
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings

HELD_OUT_PAIRS = 3000

Pairs = tuple[list[str], list[str]]  # source lines, and their translations


def resampled(pairs: Pairs, run: int) -> Pairs:
    """A bootstrap resample. The default tuner draws nothing at random, so runs differ by this."""
    source, target = pairs
    chosen = random.Random(run).choices(range(len(source)), k=len(source))
    return [source[line] for line in chosen], [target[line] for line in chosen]


def held_out(files: TrainingFiles, folder: Path) -> tuple[TrainingFiles, Pairs]:
    """The files less their last pairs, which are written to `folder`; and those pairs."""
    folder.mkdir(parents=True, exist_ok=True)

    def shortened(path: Path) -> Path:
        part = folder / (path.stem if path.suffix in (".gz", ".xz") else path.name)
        part.write_bytes("\n".join([*[*read_lines(path)][:-HELD_OUT_PAIRS], ""]).encode())
        return part

    source, target = (
        [*read_lines(path)][-HELD_OUT_PAIRS:]
        for path in (*files.corpora.sources, *files.corpora.targets)
    )
    rest = replace(
        files,
        corpora=Corpora([shortened(*files.corpora.sources)], [shortened(*files.corpora.targets)]),
        alignments=files.alignments and shortened(files.alignments),
    )
    return rest, (source, target)


def tuned(
    model: Model, dev: Pairs, settings: TuneSettings, folder: Path, chooses_beam: bool = False
) -> Model:
    """The result is kept in `folder`, so the same run is never made twice."""
    how = [model_identity(model), model.search, model.weights, dev, as_table(settings)]
    path = folder / f"{digest_of([*how, chooses_beam])[:16]}.json"
    if not path.exists():
        tuning = tune(
            model,
            dev[0],
            [dev[1]],
            settings,
            tokenized=model.source_tokenizer is None,
            device="cpu",
            chooses_beam=chooses_beam,
        )
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(tuning.report() | {"weights": tuning.weights}))
    found = json.loads(path.read_text())
    return replace(
        model,
        weights={name: tuple(values) for name, values in found["weights"].items()},
        search=model.search | ({"beam": found["beam"]} if "beam" in found else {}),
    )
