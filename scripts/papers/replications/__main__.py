"""Make the tables and the plot of docs/results/replications.md again. Its prose is left as it is.

Models and tuned weights are kept in the output folder, so a stopped run goes on where it was.
"""

import argparse
import logging
from pathlib import Path

from gpudec.bench.engines import Peer
from scripts.common.results_page import PAGE, fill
from scripts.papers.replications.papers import paper_tables
from scripts.papers.replications.systems import compare_systems
from scripts.papers.replications.training import Workshop


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tanaka/ and multi30k/")
    parser.add_argument("output", type=Path, help="where models are kept for reuse")
    parser.add_argument(
        "--peer",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "COMMAND"),
        help="another decoder, as for `gpudec bench --match bleu`",
    )
    parser.add_argument("--peer-settings", default="20,100,400")
    parser.add_argument("--rounds", type=int, default=3, help="the fastest counts")
    parser.add_argument("--only", choices=["systems", "papers"])
    parser.add_argument("--paper", help="only this paper's tables, such as imamura-2004")
    parser.add_argument("--page", type=Path, default=PAGE)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    arguments.output.mkdir(parents=True, exist_ok=True)
    workshop, page = Workshop(arguments.data, arguments.output), arguments.page
    if arguments.only != "papers" and not arguments.paper:
        peers = [Peer(command, has_scores=False, name=name) for name, command in arguments.peer]
        settings, plot = arguments.peer_settings.split(","), page.with_suffix(".svg")
        fill(page, "systems", compare_systems(workshop, peers, settings, arguments.rounds, plot))
    if arguments.only != "systems":
        for name, text in paper_tables(workshop, arguments.paper):
            fill(page, name, text)


if __name__ == "__main__":
    main()
