"""IBM Model 4 from sil-thot: it generates the source words from the target words."""

import json
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

from gpudec.errors import UserError
from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.systems.channel.tables import MAX_JUMP
from gpudec.model.ragged import Ragged
from gpudec.model.word_table import WordTable
from gpudec.systems.channel.tables.model4 import FERTILITIES, Model4Tables
from gpudec.train.align.process import run_worker
from gpudec.train.progress import Progress

_SMOOTHING = 0.2  # sil-thot's share of a distortion table that does not depend on the classes
_UNIFORM_SHARE = 0.05  # of that share


@dataclass(frozen=True)
class Model4:
    tables: Model4Tables
    lexicon: WordTable  # has every two words that meet in a sentence pair, or that are linked
    partners: torch.Tensor  # [source token] its Viterbi partner among all target tokens, or NULL


def train_model4(
    source: Ragged,
    target: Ragged,
    classes: tuple[torch.Tensor, torch.Tensor],
    effort: float,
    *,
    threads: int,
    scratch: Path,
    progress: Progress,
) -> Model4:
    with TemporaryDirectory(dir=scratch) as folder:
        job, result = Path(folder, "job.npz"), Path(folder, "tables.npz")
        np.savez(
            job,
            words=source.values.numpy(),
            word_offsets=source.offsets.numpy(),
            word_classes=classes[0].numpy(),
            given=target.values.numpy(),
            given_offsets=target.offsets.numpy(),
            given_classes=classes[1].numpy(),
            settings=json.dumps({"aligner": "ibm4", "effort": effort}),
            limits=[FERTILITIES, MAX_JUMP],
            seed=0,
        )
        if failure := run_worker(job, result, threads, lambda share: progress(share, 1)):
            cure = "if memory ran out, lower max_tokens or train on fewer pairs"
            raise UserError(f"IBM Model 4 stopped ({failure}): {cure}")
        with np.load(result) as arrays:
            found = {name: torch.from_numpy(array) for name, array in arrays.items()}
    tables = Model4Tables(
        *classes,
        fertility=normalised(found["fertility"]).float(),
        null=null_table(found["p1"]),
        head_distortion=smoothed_distortion(found["head_distortion"]),
        tail_distortion=smoothed_distortion(found["tail_distortion"]),
    )
    rows = found["givens"].long() - NULL
    shares = found["shares"] / rows.bincount(found["shares"])[rows]
    lexicon = WordTable.build(found["words"], found["givens"], shares, len(classes[0]))
    firsts = target.offsets[:-1].repeat_interleave(source.lengths())
    partners = torch.where(found["partners"] > 0, firsts + found["partners"] - 1, NULL)
    return Model4(tables, lexicon, partners)


def null_table(p1: torch.Tensor) -> torch.Tensor:
    share = float(p1.clamp(1e-6, 1 - 1e-6))
    return torch.tensor([1 - share, share])


def normalised(table: torch.Tensor) -> torch.Tensor:
    return table / table.sum(-1, keepdim=True)


def smoothed_distortion(table: torch.Tensor) -> torch.Tensor:
    """The pooled distribution takes a share of each row, and all that the row lacks."""
    pooled = normalised(table.flatten(0, -2).sum(0)).nan_to_num(1 / table.shape[-1])
    pooled = (1 - _UNIFORM_SHARE) * pooled + _UNIFORM_SHARE / len(pooled)
    own = (1 - _SMOOTHING) * table
    return (own + (1 - own.sum(-1, keepdim=True)) * pooled).float()
