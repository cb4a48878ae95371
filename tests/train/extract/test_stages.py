"""Chunks, threads, work folders and refusals."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest
import torch
from safetensors.torch import load, save

from gpudec.device.runtime import choose_device
from gpudec.errors import UserError
from gpudec.settings import updated
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import (
    ExtractSettings,
    Lexicon,
    count_rules,
    estimate_lexicon,
    extract_rules,
    instances,
    partitions,
    score_rules,
)
from tests.train.extract.pairs import as_dictionary, corpus_of, random_pairs, table_of

PAIRS = random_pairs(30, 80, longest=9, words=4)
CORPUS = corpus_of(PAIRS)
SETTINGS = ExtractSettings("normalized", min_gap_words=1, smoothing="kneser-ney", max_targets=4)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    table = table_of(CORPUS, SETTINGS, tmp_path_factory.mktemp("plain"), threads=1)
    return list(as_dictionary(table).items())


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(instances, "PORTION_TOKENS", 40)
    monkeypatch.setattr(instances, "BATCH_INSTANCES", 150)
    monkeypatch.setattr(partitions, "PARTITION_RECORDS", 500)


def test_table_does_not_depend_on_pieces_threads_or_order(plain, small_pieces, tmp_path):
    table = table_of(corpus_of(PAIRS[::-1]), SETTINGS, tmp_path, threads=3)
    assert len(list((tmp_path / "rules").iterdir())) >= 8
    assert list(as_dictionary(table).items()) == plain


def test_count_in_pieces_is_the_size_of_the_extraction(small_pieces, tmp_path):
    extraction = extract_rules(CORPUS, estimate_lexicon(CORPUS), SETTINGS, tmp_path)
    assert sum(count_rules(CORPUS, SETTINGS, threads=3)) == extraction.rules < extraction.instances


def test_stages_go_on_from_saved_results(plain, tmp_path):
    corpus = AlignedCorpus.from_tensors(load(save(CORPUS.tensors())))
    lexicon = Lexicon.from_tensors(load(save(estimate_lexicon(CORPUS).tensors())))
    extract_rules(corpus, lexicon, SETTINGS, tmp_path / "first")
    moved = (tmp_path / "first").rename(tmp_path / "second")
    unpruned = score_rules(corpus, replace(SETTINGS, smoothing="none", max_targets=0), moved)
    assert len(unpruned) > len(plain)
    assert list(as_dictionary(score_rules(corpus, SETTINGS, moved)).items()) == plain


def test_interrupted_extraction_is_never_scored_and_can_be_redone(plain, small_pieces, tmp_path):
    def interrupt(done, total):
        if done == total - 3:
            raise KeyboardInterrupt

    threads = torch.get_num_threads()
    table_of(CORPUS, SETTINGS, tmp_path)
    with pytest.raises(KeyboardInterrupt):
        extract_rules(CORPUS, estimate_lexicon(CORPUS), SETTINGS, tmp_path, progress=interrupt)
    assert torch.get_num_threads() == threads
    with pytest.raises(UserError, match="no finished extraction"):
        score_rules(CORPUS, SETTINGS, tmp_path)
    assert list(as_dictionary(table_of(CORPUS, SETTINGS, tmp_path)).items()) == plain


def test_rules_of_another_corpus_or_grammar_are_refused(tmp_path):
    table_of(CORPUS, SETTINGS, tmp_path)
    with pytest.raises(UserError, match="another corpus"):
        score_rules(corpus_of(PAIRS[::-1]), SETTINGS, tmp_path)
    with pytest.raises(UserError, match="another max_span"):
        score_rules(CORPUS, replace(SETTINGS, max_span=9), tmp_path)


def test_progress_counts_up_to_its_total(small_pieces, tmp_path):
    calls = []
    table_of(CORPUS, SETTINGS, tmp_path, progress=lambda *call: calls.append(call))
    totals = calls[0][1], calls[-1][1]
    assert calls == [(done + 1, total) for total in totals for done in range(total)]


def test_too_little_disk_is_refused_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(UserError, match="GB of disk"):
        table_of(CORPUS, SETTINGS, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("grammar", "syntax"),
        ("max_span", 33),
        ("max_phrase_length", 0),
        ("max_gaps", 4),
        ("max_targets", -1),
        ("max_singleton_length", 1 << 40),
        ("reordering_smoothing", 0),
    ],
)
def test_settings_out_of_range_are_refused_by_name(key, value):
    with pytest.raises(UserError, match=key):
        updated(ExtractSettings(), {key: value})


@pytest.mark.cuda
def test_cuda_gives_the_cpus_table_bit_for_bit(tmp_path):
    expected = table_of(CORPUS, SETTINGS, tmp_path)
    found = table_of(CORPUS, SETTINGS, tmp_path, device=choose_device("cuda"))
    assert list(as_dictionary(found).items()) == list(as_dictionary(expected).items())
    assert found.links.equal(expected.links)
