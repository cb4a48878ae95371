"""The number of distinct rules in each grammar, as in Table 2 of Watanabe et al. 2006."""

import argparse
import time
from dataclasses import replace

from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import ExtractSettings, count_rules
from scripts.common.aligned_input import parser_for, run

GRAMMARS = {
    "phrase": {"grammar": "phrase"},
    "normalized-2": {"grammar": "normalized", "max_gaps": 2},
    "normalized-3": {"grammar": "normalized", "max_gaps": 3},
    "hierarchical": {"grammar": "hierarchical"},
}


def count(corpus: AlignedCorpus, settings: ExtractSettings, arguments: argparse.Namespace) -> None:
    print("| grammar | without gaps | with gaps | all | CPU s |\n|---|---|---|---|---|")
    for name in arguments.grammar or GRAMMARS:
        start = time.process_time()
        grammar = replace(settings, **GRAMMARS[name])
        counts = count_rules(corpus, grammar, arguments.scratch, threads=arguments.threads)
        cells = " | ".join(f"{number:,}" for number in (*counts, sum(counts)))
        print(f"| {name} | {cells} | {time.process_time() - start:.1f} |", flush=True)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--grammar", action="append", choices=GRAMMARS, help="all by default")
    run(count, parser)
