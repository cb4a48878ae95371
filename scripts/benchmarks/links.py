"""Compare the word links that are guessed inside rules with those that a model stores.

Both are read off the same translations. The time that each takes is shown beside the search's.
"""

import argparse
import time
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gpudec.arrays.rows import owners_of
from gpudec.device.runtime import CPU
from gpudec.search.candidates import Candidates
from gpudec.search.links import Links
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines

BATCH = 20
FUNCTION_WORDS = 50  # the input's commonest words, which stand in for them

Partners = dict[tuple[int, int], set[int]]  # by sentence and source position


def partners_of(links: Links) -> Partners:
    partners = defaultdict(set)
    for sentence, source, target in zip(
        owners_of(links.offsets), links.sources, links.targets, strict=True
    ):
        partners[sentence, source].add(target)
    return partners


def compare(name: str, stored: Partners, guessed: Partners, words: set[tuple[int, int]]) -> None:
    pairs = [(stored[word], guessed[word]) for word in words]
    right = sum(len(real & guess) for real, guess in pairs)
    precision, recall = (right / sum(len(pair[side]) for pair in pairs) for side in (1, 0))
    spans = [
        [range(min(own, default=0), max(own, default=-1) + 1) for own in pair]
        for pair in pairs
        if pair[0]
    ]
    holds = np.mean([{*real} <= {*guess} for real, guess in spans])
    same = np.mean([real == guess for real, guess in spans])
    print(
        f"{name}: precision {precision:.1%}, recall {recall:.1%}; of {len(spans):,} linked words, "
        f"the guessed span holds the stored one for {holds:.1%}, and is the same for {same:.1%}"
    )


def timed_links(decoder: Decoder, found: Candidates) -> tuple[Links, float]:
    start = time.process_time()
    return decoder.links(found), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="one that stores links")
    parser.add_argument("input", type=Path)
    arguments = parser.parse_args()
    model = load_model(arguments.model)
    if model.rules.links is None:
        parser.error(f"{arguments.model} stores no links: train or import it again")
    settings = search_settings(model, {})
    decoder = Decoder(model, settings, CPU)
    guesser = Decoder(replace(model, rules=replace(model.rules, links=None)), settings, CPU)
    lines, tokenizer = list(read_lines(arguments.input)), model.source_tokenizer
    rows = tokenizer.tokenize(lines) if tokenizer else [line.split() for line in lines]
    rows = [row for row in rows if 0 < len(row) <= settings.max_length]
    sentences = decoder.sentences_of(rows)
    batches = np.array_split(np.arange(len(rows)), -(-len(rows) // BATCH))
    first = decoder.decode(sentences.take(batches[0][:1]))
    start = time.process_time()
    parts = [decoder.decode(sentences.take(batch)) for batch in batches]
    seconds = {"search": time.process_time() - start}
    found = Candidates.joined(*parts)

    stored, seconds["stored links"] = timed_links(decoder, found)
    print(f"the guess's lexicon takes {timed_links(guesser, first)[1]:.2f} CPU s, once")
    guessed, seconds["guessed links"] = timed_links(guesser, found)
    seconds["guessed before"] = timed_links(guesser, found)[1]
    counts = Counter(chain.from_iterable(rows))
    for name, taken in seconds.items():
        print(f"{name}: {1e6 * taken / counts.total():.2f} CPU µs a source word")

    common = dict(counts.most_common(FUNCTION_WORDS))
    words = {(n, place): word for n, row in enumerate(rows) for place, word in enumerate(row)}
    partners = partners_of(stored), partners_of(guessed)
    compare("all words", *partners, {*words})
    compare("content words", *partners, {key for key, word in words.items() if word not in common})


if __name__ == "__main__":
    main()
