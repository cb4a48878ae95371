"""Table 2 of Imamura et al. (2004) on Tanaka ja-en: quality and time of each way of generating.

Mean and worst are one core's CPU time for a sentence translated alone; words/s are for the whole
test set in batches. The p-values are the paired bootstrap's, against the paper's bottom-up.
"""

import dataclasses
import logging
import resource
import time

from training_tasks import TASKS, argument_parser

from gpudec import Translator
from gpudec.metrics.scoring import compare
from gpudec.model.load import load_model
from gpudec.settings import parse_assignments
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe

ROWS = {
    "bottom-up": {"scoring": "paper"},
    "baseline": {"generation": "baseline"},
    "all-search": {"scoring": "paper", "generation": "all-search"},
    "lm-only": {"generation": "lm-only"},
    "bottom-up, log-linear": {},
}
METRICS = {"bleu": 1, "nist": 2, "wer": 1}  # with their decimals


def timed(translator: Translator, lines: list[str]) -> tuple[list, float]:
    start = time.process_time()
    return translator.translate(lines), time.process_time() - start


def main() -> None:
    parser = argument_parser(__doc__, config="transfer")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    task, corpus = TASKS["tanaka-ja-en"], arguments.data / "tanaka"
    files = dataclasses.replace(
        task.files(arguments.data),
        alignments=corpus / "train.ja-en.links.xz",
        source_trees=corpus / "train.ja.conllu.xz",
        target_trees=corpus / "train.en.conllu.xz",
    )
    recipe = load_recipe(arguments.config, parse_assignments(arguments.set))
    folder = arguments.output / "tanaka-ja-en-transfer"
    train(files, recipe, folder, force=True, work_dir=arguments.output / "work")
    model, peak = load_model(folder), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{model.provenance['transfer_rules']:,} rules; training peaked at {peak:.1f} GB\n")
    lines, reference = (task.lines(arguments.data, "test", side) for side in ("ja", "en"))
    words, first = sum(len(line.split()) for line in lines), None
    header = "BLEU | NIST | WER | p | mean ms | worst ms | words/s | parsed whole | capped"
    print(f"| generation | {header} |\n{'|---' * 10}|")
    for name, settings in ROWS.items():
        translator = Translator(model, tokenized=True, device="cpu", threads=1, **settings)
        found, _ = timed(translator, lines[:50] if translator.settings.lists_all else lines)
        found, seconds = timed(translator, lines)
        alone = [1e3 * timed(translator, [line])[1] for line in lines]
        texts = [each.text for each in found]
        first = first or texts
        scores = compare(first, texts, [reference], metrics=METRICS, tokenize="none")
        steps = [each.derivation for each in found]
        whole = sum([step["kind"] for step in own].count("join") == 1 for own in steps)
        cells = [f"{scores[key].second.score:.{decimals}f}" for key, decimals in METRICS.items()]
        cells += [f"{scores['bleu'].p_value:.3f}" if texts is not first else ""]
        cells += [f"{sum(alone) / len(alone):.1f}", f"{max(alone):.0f}", f"{words / seconds:,.0f}"]
        cells += [f"{n / len(lines):.0%}" for n in (whole, sum("capped" in s[0] for s in steps))]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
