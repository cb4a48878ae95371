from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sacrebleu.metrics import BLEU

from gpudec.metrics.words import WordSplitter
from gpudec.text import spacing
from gpudec.tune.statistics import CandidateScorer, corpus_bleu


def check_against_sacrebleu(candidates, references, join, tokenization):
    """`references[r][n]` and `candidates[n]` are token rows."""
    scorer = CandidateScorer(references, join, WordSplitter(tokenization))
    found = scorer.statistics(candidates, np.arange(len(candidates)))
    metric = BLEU(tokenize=tokenization)
    texts, *reference_texts = ([join(row) for row in rows] for rows in (candidates, *references))
    for row, text, *truths in zip(found.tolist(), texts, *reference_texts, strict=True):
        expected = metric.corpus_score([text], [[truth] for truth in truths])
        assert row == [expected.sys_len, expected.ref_len, *expected.counts, *expected.totals]
        assert corpus_bleu(np.array(row)) == pytest.approx(expected.score)
    whole = metric.corpus_score(texts, reference_texts).score
    assert corpus_bleu(found.sum(axis=0)) == pytest.approx(whole)


@given(st.data(), st.integers(1, 4), st.integers(1, 3))
def test_tokenized_text_has_sacrebleus_statistics(data, sentences, reference_count):
    row = st.lists(st.sampled_from("abc"), max_size=12)
    text = st.lists(row, min_size=sentences, max_size=sentences)
    references = [data.draw(text) for _ in range(reference_count)]
    check_against_sacrebleu(data.draw(text), references, " ".join, "none")


@pytest.mark.parametrize(
    ("candidate", "reference"),
    [
        ("a red T ￭-￭ shirt ￭, he said ￭.", "a red T-shirt ￭, she said ￭."),
        ("the man ￭'￭ s (￭ old ￭) ￭-￭ hat", "the man ￭'s (￭ old ￭) hat"),
        ("ein Haus ￭boot am See ￭ufer", "ein Ha ￭usboot am See Ufer"),
        ("￭boot and/or U.S. <skipped> ships", "boot and ￭/￭ or U.S ￭. ships"),
    ],
)
def test_pieces_count_as_the_words_that_they_spell(candidate, reference):
    join = partial(spacing.join, spaced_text=True)
    check_against_sacrebleu([candidate.split()], [[reference.split()]], join, "13a")


@pytest.mark.parametrize("tokenization", ["char", "zh"])
def test_unspaced_text_counts_by_character_however_it_is_cut(tokenization):
    candidate, reference = "他 不擅 长在 Lake Bi ￭wa 游泳 。", "他不 擅长 在 Lake Biwa 跑步。"
    join = partial(spacing.join, spaced_text=False)
    check_against_sacrebleu([candidate.split()], [[reference.split()]], join, tokenization)
