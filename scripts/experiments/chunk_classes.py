"""How the number of target word classes bears on the length of the chunk model's target chunks.

Each row is trained on a part of Tanaka ja-en and is not tuned. Its chunks are the Viterbi chunks of
its training pairs. No test set is read.
"""

import logging
from pathlib import Path

from gpudec.device.runtime import CPU
from gpudec.model.token_rows import token_rows
from gpudec.settings import parse_assignments
from gpudec.systems.channel.settings import ChannelSettings
from gpudec.systems.channel.train.expectation import Aligner
from gpudec.systems.channel.train.viterbi import best_chunks
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.train.data.inputs import TrainingFiles
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.training_tasks import TASKS, argument_parser

TASK = TASKS["tanaka-ja-en"]


def share_of_long_chunks(folder: Path, files: TrainingFiles, aligner: Aligner) -> float:
    model = load_model(folder)
    sides = [
        (token_rows(None, read_lines(*files.corpora.sources)), model.source_words),
        (token_rows(None, read_lines(*files.corpora.targets)), model.target_words),
    ]
    found = best_chunks(model.parts["chunk_tables"], sides, aligner)
    sizes = [pattern.size for chunks in found for pattern, _, _ in chunks]
    return 1 - sizes.count(1) / len(sizes)


def main() -> None:
    parser = argument_parser(__doc__, config="chunk")
    parser.add_argument("--classes", nargs="+", type=int, default=[50, 8])
    parser.add_argument("--step", type=int, default=6, help="train on every n-th pair")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    data, output, threads = arguments.data, arguments.output, arguments.threads
    files = TASK.sample(TASK.files(data, with_dev=False), output, arguments.step)
    settings = {"em_iterations": 5} | parse_assignments(arguments.set)
    print("| `target_classes` | chunks of several target words | dev BLEU |\n|---|---|---|")
    for classes in arguments.classes:
        recipe = load_recipe(arguments.config, settings | {"target_classes": classes})
        folder = output / f"classes-{classes}"
        train(files, recipe, folder, force=True, work_dir=output / "work", threads=threads)
        share = share_of_long_chunks(
            folder, files, Aligner(recipe.section(ChannelSettings), CPU, threads)
        )
        print(f"| {classes} | {share:.0%} | {TASK.bleu(data, folder, 'dev')[1]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
