"""The corpora that have source trees, and a tree-reordering model of each."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

from gpudec.model.model import Model
from gpudec.settings import parse_assignments
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.short_kyoto import write_short_kyoto
from scripts.common.training_tasks import TASKS, Task

NAMES = ["tanaka-en-ja", "tanaka-ja-en", "short-kyoto-en-ja"]

_KYOTO_SETTINGS = {
    "parser": "en_core_web_sm",
    "target_tokenizer": "mecab",
    "align.samplers": 1,
    "align.effort": 0.5,
}


@dataclass(frozen=True)
class TreeTask:
    task: Task
    folder: Path
    model: Model  # not tuned

    def lines(self, part: str) -> list[list[str]]:
        """The source and the reference."""
        sides = (self.task.source, self.task.target)
        return [list(read_lines(self.folder / f"{part}.{side}")) for side in sides]

    def trees(self, part: str) -> Path | None:
        """None where the model's parser makes them."""
        return self.folder / f"{part}.{self.task.source}.conllu" if self.task.tokenized else None


def trained_task(name: str, arguments: argparse.Namespace) -> TreeTask:
    """`arguments` are those of `training_tasks.argument_parser`."""
    settings = parse_assignments(arguments.set)
    if name in TASKS:
        task, data = TASKS[name], arguments.data
        trees = data / task.corpus / f"train.{task.source}.conllu.xz"
    else:
        task, data, trees = Task("short-kyoto", "en", "ja", ""), arguments.output, None
        write_short_kyoto(arguments.data, data / task.corpus)
        settings = _KYOTO_SETTINGS | settings
    files = replace(task.files(data, with_dev=False), source_trees=trees)
    recipe, model = load_recipe(arguments.config, settings), arguments.output / name
    train(files, recipe, model, force=True, work_dir=arguments.output / "work", threads=1)
    return TreeTask(task, data / task.corpus, load_model(model))
