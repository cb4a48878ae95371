"""The extraction stage: from an aligned corpus to distinct, counted rules on disk.

Instances are dealt into partitions by target side, where they are merged into rules and each target
side is totalled. The rules are dealt out again by source side, which is how scoring needs them.
"""

import json
import shutil
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import torch

from gpudec.device.launch import launch, struct_words
from gpudec.device.runtime import CPU, Device
from gpudec.errors import UserError
from gpudec.kernels.extract.merge import list_places, merge_instances
from gpudec.kernels.extract.records import UNIT_COUNT, Instance, Rule, Side
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract.instances import Cutter, Portion, estimate_instances
from gpudec.train.extract.lexicon import Lexicon
from gpudec.train.extract.partitions import Partitions, column, partitions_for
from gpudec.train.extract.settings import EXTRACTION_KEYS, ExtractSettings
from gpudec.train.extract.smoothing import BUCKETS, buckets
from gpudec.train.grouping import Groups, running_offsets, sorted_by
from gpudec.train.progress import Progress
from gpudec.train.workers import Workers

_SUMMARY = "extraction.json"


@dataclass(frozen=True)
class Extraction:
    """A finished extraction. It is saved last, so a folder that has it is complete."""

    made_from: dict[str, Any]  # the settings that matter, and a checksum of the corpus
    partitions: int
    instances: int
    # [no non-terminal, non-terminals][bucket] the number of rules, by count
    tallies: list[list[int]]

    @property
    def rules(self) -> int:
        return sum(map(sum, self.tallies))

    @classmethod
    def load(cls, folder: Path, corpus: AlignedCorpus, settings: ExtractSettings) -> Self:
        if not (folder / _SUMMARY).is_file():
            raise UserError("there is no finished extraction here: extract the rules again", folder)
        extraction = cls(**json.loads((folder / _SUMMARY).read_bytes()))
        for key, value in _made_from(corpus, settings).items():
            if extraction.made_from.get(key) != value:
                raise UserError(f"these rules come from another {key}: extract them again", folder)
        return extraction


def rule_partitions(folder: Path, count: int) -> Partitions:
    return Partitions(folder / "rules", count, struct_words(Rule))


def has_nonterminals(records: torch.Tensor, struct: Any) -> torch.Tensor:
    return column(column(records, struct, "source"), Side, "nonterminals") != 0


def counts_of(units: torch.Tensor) -> torch.Tensor:
    """As float64, on the host: a GPU would multiply by a reciprocal, and round otherwise."""
    return units.cpu().double() / UNIT_COUNT


def rule_hashes(records: torch.Tensor, struct: Any) -> torch.Tensor:
    hashes = column(column(records, struct, "target"), Side, "numbers").long() << 32
    return hashes ^ column(records, struct, "source_hash") ^ column(records, struct, "target_hash")


def require_disk(folder: Path, instances: int, record_words: int) -> None:
    """Refuse at once what would fill the disk much later."""
    needed, free = instances * record_words * 4, shutil.disk_usage(folder).free
    if needed > free:
        raise UserError(
            f"about {instances:,} rule instances need {needed / 1e9:.1f} GB of disk, and "
            f"{free / 1e9:.1f} GB are free: make room, or lower max_span or max_phrase_length",
            folder,
        )


def extract_rules(
    corpus: AlignedCorpus,
    lexicon: Lexicon,
    settings: ExtractSettings,
    folder: Path,
    *,
    threads: int | None = None,
    device: Device = CPU,
    progress: Progress | None = None,
) -> Extraction:
    """Leave the corpus's rules in `folder`, in place of any earlier extraction, for score_rules."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _SUMMARY).unlink(missing_ok=True)
    for name in ("instances", "rules"):
        shutil.rmtree(folder / name, ignore_errors=True)
    expected = estimate_instances(corpus, settings, device)
    require_disk(folder, expected, struct_words(Rule))
    count = partitions_for(expected)
    instances = Partitions(folder / "instances", count, struct_words(Instance))
    rules = rule_partitions(folder, count)
    instances.clear()
    rules.clear()
    cutter = Cutter(corpus, settings, device, lexicon)

    def cut(portion: Portion) -> int:
        made = 0
        for batch in cutter.instances(portion):
            instances.add(batch, column(batch, Instance, "target_hash"))
            made += len(batch)
        return made

    def merge(path: Path) -> torch.Tensor:
        merged = _merged(instances.read(path, device), device)
        path.unlink()
        _total_targets(merged)
        rules.add(merged, column(merged, Rule, "source_hash"))
        return _tallies(merged)

    workers = Workers(threads, progress, len(cutter.portions) + count)
    made = sum(workers.map(cut, cutter.portions))
    tallies = torch.stack(workers.map(merge, instances.paths)).sum(0).tolist()
    (folder / "instances").rmdir()
    extraction = Extraction(_made_from(corpus, settings), count, made, tallies)
    unfinished = folder / f"{_SUMMARY}.part"
    unfinished.write_text(json.dumps(asdict(extraction)))
    unfinished.replace(folder / _SUMMARY)
    return extraction


def _made_from(corpus: AlignedCorpus, settings: ExtractSettings) -> dict[str, Any]:
    checksum = 0
    for rows in (corpus.source, corpus.target, corpus.links):
        for tensor in (rows.values, rows.offsets):
            checksum = zlib.crc32(tensor.numpy().data, checksum)
    return {"corpus": checksum} | {key: getattr(settings, key) for key in EXTRACTION_KEYS}


def _merged(instances: torch.Tensor, device: Device) -> torch.Tensor:
    keys = [rule_hashes(instances, Instance)]
    if has_nonterminals(instances, Instance).any():
        keys.append(torch.empty_like(keys[0]))
        launch(list_places, len(instances), device, instances, keys[1])
    order = sorted_by(torch.arange(len(instances), device=device.memory), *keys)
    _, sizes = keys[0].index_select(0, order).unique_consecutive(return_counts=True)
    rules = instances.new_empty(len(sizes), struct_words(Rule))
    launch(merge_instances, len(rules), device, instances, order, running_offsets(sizes), rules)
    return rules


def _total_targets(rules: torch.Tensor) -> None:
    targets = Groups.of(column(rules, Rule, "target_hash"))
    totals = targets.totals(column(rules, Rule, "count"))
    column(rules, Rule, "target_count").copy_(counts_of(totals))
    column(rules, Rule, "target_partners").copy_(targets.spread(targets.sizes))


def _tallies(rules: torch.Tensor) -> torch.Tensor:
    slots = buckets(counts_of(column(rules, Rule, "count")))
    slots += BUCKETS * has_nonterminals(rules, Rule).cpu()
    return slots.bincount(minlength=2 * BUCKETS).view(2, BUCKETS)
