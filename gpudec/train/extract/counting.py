"""Counting a grammar's distinct rules, without scoring or storing them."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import torch

from gpudec.device.runtime import CPU, Device
from gpudec.kernels.extract.records import Instance
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract.extraction import has_nonterminals, require_disk, rule_hashes
from gpudec.train.extract.instances import Cutter, Portion, estimate_instances
from gpudec.train.extract.partitions import Partitions, column, partitions_for
from gpudec.train.extract.settings import ExtractSettings
from gpudec.train.progress import Progress
from gpudec.train.workers import Workers

_KEY_WORDS = 2


class RuleCounts(NamedTuple):
    without_nonterminals: int
    with_nonterminals: int


def count_rules(
    corpus: AlignedCorpus,
    settings: ExtractSettings,
    scratch: Path | None = None,
    *,
    threads: int | None = None,
    device: Device = CPU,
    progress: Progress | None = None,
) -> RuleCounts:
    """The size of the unpruned grammar. An instance takes 8 bytes under `scratch` meanwhile."""
    expected = estimate_instances(corpus, settings, device)
    cutter = Cutter(corpus, settings, device)
    with tempfile.TemporaryDirectory(prefix="gpudec-count-", dir=scratch) as folder:
        require_disk(Path(folder), expected, _KEY_WORDS)
        partitions = Partitions(Path(folder), partitions_for(expected), _KEY_WORDS)
        partitions.clear()

        def cut(portion: Portion) -> None:
            for batch in cutter.instances(portion):
                keys = rule_hashes(batch, Instance) & ~1 | has_nonterminals(batch, Instance)
                records = keys.view(torch.int32).view(-1, _KEY_WORDS)
                partitions.add(records, column(batch, Instance, "target_hash"))

        def count(path: Path) -> torch.Tensor:
            keys = partitions.read(path, device).view(torch.int64)[:, 0]
            return (keys.unique() & 1).bincount(minlength=2).cpu()

        workers = Workers(threads, progress, len(cutter.portions) + len(partitions.paths))
        workers.map(cut, cutter.portions)
        return RuleCounts(*torch.stack(workers.map(count, partitions.paths)).sum(0).tolist())
