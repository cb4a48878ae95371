"""Aligns one direction with sil-thot, as a process of its own because the library holds the GIL.

It is run as a script, with a job file and a result file as arguments, and imports no torch. It
prints its progress; if the parent has been killed, that print ends this process too.
A job with word classes also gets the tables of IBM Model 4.
"""

import json
import math
import sys
from collections.abc import Iterator
from itertools import chain, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from thot import alignment

_SETTLING_SWEEPS, _MOST_SWEEPS = 8, 100
_EM_ITERATIONS = 5  # of each model


def _rows(values: np.ndarray, offsets: np.ndarray) -> Iterator[list[str]]:
    # The library gets numbers for words, so that no word can be mistaken for its NULL.
    names = np.arange(values.max() + 1).astype(str).astype(object)
    return (names[values[start:end]].tolist() for start, end in pairwise(offsets.tolist()))


def _eflomal(pairs: int, settings: dict[str, Any], seed: int) -> tuple[Any, int]:
    model = alignment.EflomalAlignmentModel()
    model.seed = seed % 2**32
    model.num_samplers = settings["samplers"]
    # Östling and Tiedemann 2016: the sweeps needed fall with the root of the corpus's size.
    # Half of their number is used, as long as that leaves the chains some sweeps to settle.
    usual = 5000 / math.sqrt(pairs)
    enough = min(max(usual / 2, min(usual, _SETTLING_SWEEPS)), _MOST_SWEEPS)
    sweeps = max(2, round(settings["effort"] * enough))
    model.set_iterations(max(2, sweeps // 4), max(1, sweeps // 4), sweeps)
    return model, model.scheduled_iterations


def _first_model(pairs: int, settings: dict[str, Any], seed: int) -> tuple[Any, int]:
    if settings["aligner"] == "eflomal":
        return _eflomal(pairs, settings, seed)
    is_fast = settings["aligner"] == "fast_align"
    model = alignment.FastAlignModel() if is_fast else alignment.Ibm1AlignmentModel()
    model.variational_bayes = is_fast
    return model, max(1, round(_EM_ITERATIONS * settings["effort"]))


def _set_classes(assign: Any, classes: np.ndarray) -> None:
    # The library numbers classes from 1 as they come, so in this order they keep their numbers.
    for word in classes.argsort(kind="stable").tolist():
        assign(str(word), str(classes[word]))


def _model4_tables(model: Any, job: Any, prefix: str) -> dict[str, Any]:
    """The tables in the job's own numbers, with -1 for NULL. Distortion is not smoothed."""
    classes = job["given_classes"], job["word_classes"]
    given_classes, word_classes = (range(each.max() + 1) for each in classes)
    fertilities, jump = job["limits"].tolist()
    givens = [0, *(model.get_src_word_index(str(word)) for word in range(len(classes[0])))]
    numbers = np.zeros(model.trg_vocab_size, np.int32)
    for word in range(len(classes[1])):
        numbers[model.get_trg_word_index(str(word))] = word
    rows = [np.array(model.get_translations(given)).reshape(-1, 2) for given in givens]
    entries = np.concatenate(rows)
    model.distortion_smoothing_factor = 0.0
    heads = product(given_classes, word_classes, [2], range(-jump, jump + 1))
    tails = product(word_classes, [2], range(1, jump + 1))
    model.print(prefix)  # the only way to p1
    return {
        "words": numbers[entries[:, 0].astype(int)],
        "givens": np.arange(-1, len(rows) - 1).repeat(list(map(len, rows))),
        "shares": entries[:, 1].copy(),
        "fertility": [[model.fertility_prob(e, n) for n in range(fertilities)] for e in givens[1:]],
        "p1": float(Path(f"{prefix}.p1").read_text()),
        "head_distortion": np.reshape(
            [model.head_distortion_prob(*key) for key in heads],
            (len(given_classes), len(word_classes), -1),
        ),
        "tail_distortion": np.reshape(
            [model.nonhead_distortion_prob(*key) for key in tails], (-1, jump)
        ),
    }


def _train(job: Any) -> Any:
    settings, pairs = json.loads(str(job["settings"])), len(job["given_offsets"]) - 1
    model, iterations = _first_model(pairs, settings, int(job["seed"]))
    given = _rows(job["given"], job["given_offsets"])
    for pair in zip(given, _rows(job["words"], job["word_offsets"]), strict=True):
        model.add_sentence_pair(*pair)
    if "given_classes" in job:
        _set_classes(model.map_src_word_to_word_class, job["given_classes"])
        _set_classes(model.map_trg_word_to_word_class, job["word_classes"])
    successors = {
        "hmm": [alignment.HmmAlignmentModel],
        "ibm4": [
            alignment.HmmAlignmentModel,
            alignment.Ibm3AlignmentModel,
            alignment.Ibm4AlignmentModel,
        ],
    }.get(settings["aligner"], [])
    for level in range(len(successors) + 1):
        model = successors[level - 1](model) if level else model
        model.emit_training_alignments = level == len(successors)
        model.start_training()
        for iteration in range(iterations):
            model.train()
            done, steps = level * iterations + iteration + 1, (len(successors) + 1) * iterations + 1
            print("progress", done / steps, flush=True)
        model.end_training()
    return model


def main(job_file: str, result_file: str) -> None:
    with np.load(job_file) as job:
        model = _train(job)
        tables = _model4_tables(model, job, result_file) if "given_classes" in job else None
    rows = (model.get_training_alignment(n)[1].to_list() for n in range(model.num_sentence_pairs))
    partners = np.fromiter(chain.from_iterable(rows), np.int16)
    if tables:
        np.savez(result_file, partners=partners, **tables)
    else:
        np.save(result_file, partners)


if __name__ == "__main__":
    main(*sys.argv[1:])
