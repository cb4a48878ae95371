import random

import pytest
import torch

from gpudec.errors import UserError
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.formats.arpa_writer import format_arpa
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.perplexity import SentenceScores
from gpudec.model.ragged import Ragged
from gpudec.model.token_rows import read_token_rows
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.lm.kneser_ney import estimate
from gpudec.train.lm.settings import LmSettings
from tests.reference.kneser_ney import KneserNey
from tests.reference.lm import log10_probability, parse_arpa


def as_text(sentences, unused=()):
    words = Vocabulary([*unused, *sorted({word for row in sentences for word in row})])
    return Ragged.from_rows([[words.ids[word] for word in row] for row in sentences]), words


def train(*texts, **settings):
    return parse_arpa(b"".join(format_arpa(estimate(texts, LmSettings(**settings)))).decode())


def zipf_sentences(rng, count):
    words = [f"w{rank}" for rank in range(40)]
    weights = [1 / rank**1.5 for rank in range(1, 41)]
    return [rng.choices(words, weights, k=rng.randrange(8)) for _ in range(count)]


@pytest.mark.parametrize("size", [3, 80])
@pytest.mark.parametrize(
    ("order", "prune"),
    [
        (1, ()),
        (1, (1,)),
        (2, ()),
        (3, (0, 1)),
        (3, (1, 1, 2)),
        (4, (0, 0, 1)),
        (3, (999,)),
        (7, ()),
    ],
)
def test_distributions_sum_to_one_and_equal_the_reference(order, prune, size):
    rng = random.Random(order)
    sentences = zipf_sentences(rng, size)
    model = train(as_text(sentences), order=order, prune=prune)
    thresholds = [*prune, *(prune[-1:] or [0]) * order]
    reference = KneserNey(sentences, order, thresholds)
    assert set(model) == reference.kept | {("<s>",)}
    histories = sorted({ngram[:-1] for ngram in reference.counts} | {("<unk>",)[: order - 1]})
    for history in rng.sample(histories, min(len(histories), 12)):
        found = [10 ** log10_probability(model, history, word) for word in reference.words]
        assert sum(found) == pytest.approx(1, abs=1e-5)
        if set(history) <= {"<s>", *reference.words}:
            expected = [reference.probability(history, word) for word in reference.words]
            assert found == pytest.approx(expected, rel=1e-5)


def test_tanaka_gives_lmplzs_model(shared_data, caplog):
    ngrams = estimate(read_token_rows(shared_data / "tanaka/train.en.xz"), LmSettings())
    assert not caplog.records
    peer = read_arpa(shared_data / "tanaka/moses/lm.arpa.gz")
    # Both number the words in order of appearance, so the two tries line up.
    assert ngrams.words.words == peer.words.words
    for ours, theirs in zip(ngrams.levels, peer.levels, strict=True):
        assert torch.equal(ours.context, theirs.context)
        assert torch.equal(ours.word, theirs.word)
        torch.testing.assert_close(ours.probability, theirs.probability, rtol=0, atol=1e-5)
        torch.testing.assert_close(ours.backoff, theirs.backoff, rtol=0, atol=1e-5)
    lm = LanguageModel.build(ngrams)
    rows = lm.encode_lines((shared_data / "tanaka/test.en").read_bytes())
    figures = SentenceScores(lm, rows).total().figures()
    assert figures["perplexity"] == pytest.approx(21.5136, rel=1e-5)


def test_several_texts_are_one_text_and_unused_words_stay_out():
    sentences = zipf_sentences(random.Random(0), 40)
    parts = as_text(sentences[:9], ["unused"]), as_text([]), as_text(sentences[9:])
    whole = train(as_text(sentences), order=3)
    assert train(*parts, order=3) == {key: pytest.approx(value) for key, value in whole.items()}


def test_marks_in_the_text_are_words():
    model = train(as_text([["<s>", "</s>", "<unk>", "<UNK>", "&lt;s&gt;"]]), order=2)
    bigrams = {" ".join(ngram) for ngram in model if len(ngram) == 2}
    assert bigrams == {
        "<s> &lt;s&gt;",
        "&lt;s&gt; &lt;/s&gt;",
        "&lt;/s&gt; &lt;unk&gt;",
        "&lt;unk&gt; &lt;UNK&gt;",
        "&lt;UNK&gt; &lt;s&gt;",
        "&lt;s&gt; </s>",
    }


def test_repetitive_text_gets_fixed_discounts_and_one_warning(caplog):
    model = train(as_text([["a"]] * 10), order=7)
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert "order 1, 2, 3; using the fixed discounts" in caplog.text
    assert 10 ** model["<s>",][1] == pytest.approx(1.5 / 10)


@pytest.mark.parametrize("texts", [[], [as_text([])], [as_text([[], []])]])
def test_a_text_with_no_words_is_refused(texts):
    with pytest.raises(UserError, match="no words"):
        estimate(texts, LmSettings())


@pytest.mark.parametrize(
    "settings",
    [{"order": 0}, {"order": 8}, {"prune": (1, 0)}, {"prune": (-1,)}, {"prune": (0,) * 6}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(UserError, match=f"^{next(iter(settings))} is"):
        LmSettings(**settings)
