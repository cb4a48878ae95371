import logging
import math
import subprocess
import sys
from types import SimpleNamespace

import jiwer
import numpy as np
import pytest
import sacrebleu
from nltk.stem.snowball import SnowballStemmer
from nltk.translate.meteor_score import meteor_score
from nltk.translate.nist_score import corpus_nist

from gpudec.errors import UserError
from gpudec.metrics.scoring import ERROR_RATES, METRICS, measure, score

JAPANESE = ["彼らはついにそれが真実だと認めた。", "彼は水泳が得意ではなかった。"]
NEARLY_JAPANESE = ["彼らはやっとそれが真実だと認めた。", "彼は水泳が上手ではなかった。"]
CHINESE = ["他们终于承认那是真的。", "他不擅长在 Lake Biwa 游泳。"]


def one(metric, hypotheses, *references, **options):
    return score(hypotheses, references, metrics=[metric], **options)[metric]


def words(lines):
    return [line.split() for line in lines]


@pytest.mark.parametrize("reference_count", [1, 2])
@pytest.mark.parametrize("tokenize", ["none", "13a"])
def test_bleu_chrf_and_ter_are_sacrebleus(moses_output, reference_count, tokenize):
    ranked, truth = moses_output
    output, references = ranked[0][:150], [truth[:150], ranked[9][:150]][:reference_count]
    expected = {
        "bleu": sacrebleu.BLEU(tokenize=tokenize, force=True),
        "char_bleu": sacrebleu.BLEU(tokenize="char", force=True),
        "chrf": sacrebleu.CHRF(),
        "ter": sacrebleu.TER(),
    }
    (found,) = measure([output], references, metrics=expected, tokenize=tokenize)
    for name, metric in expected.items():
        assert found[name].score == pytest.approx(metric.corpus_score(output, references).score)
        assert found[name].signature == str(metric.get_signature())


def test_nist_is_nltks(moses_output):
    ranked, truth = moses_output
    expected = corpus_nist([[row] for row in words(truth)], words(ranked[0]))
    assert one("nist", ranked[0], truth, tokenize="none") == pytest.approx(expected)


def test_nist_pools_references_as_doddington_defines():
    # Six reference words: a is worth log2(6/2) bits, d log2(6/1), "a b" log2(2/1). Length 3 of 3.
    unigrams = (math.log2(3) + math.log2(6) + math.log2(6)) / 3
    assert one("nist", ["a b d"], ["a b"], ["a c d e"]) == pytest.approx(unigrams + 1 / 2)


def test_wer_and_cer_are_jiwers(moses_output):
    ranked, truth = moses_output
    found = score(ranked[0], [truth, ranked[9]], metrics=["wer", "cer"], tokenize="none")
    assert found["wer"] == pytest.approx(100 * jiwer.wer(truth, ranked[0]))
    assert found["cer"] == pytest.approx(100 * jiwer.cer(truth, ranked[0]))


def test_mwer_and_per_take_each_sentences_nearest_reference():
    output = ["a b c", "x y"]
    references = [["c b a", "x y z z"], ["a b c d", "p q r"]]
    found = score(output, references, metrics=["wer", "mwer", "per"])
    assert found == pytest.approx({"wer": 400 / 7, "mwer": 300 / 8, "per": 200 / 7})


@pytest.mark.parametrize("reference_count", [1, 2])
def test_meteor_is_nltks_without_synonyms(moses_output, reference_count):
    ranked, truth = moses_output
    references = [truth, ranked[9]][:reference_count]
    stages = {
        "stemmer": SnowballStemmer("english"),
        "wordnet": SimpleNamespace(synsets=lambda word: []),
    }
    rows = zip(*map(words, [ranked[0], *references]), strict=True)
    expected = np.mean([meteor_score(choices, output, **stages) for output, *choices in rows])
    found = one("meteor", ranked[0], *references, tokenize="none")
    assert found == pytest.approx(100 * expected)


@pytest.mark.parametrize(
    ("language", "stages", "expected"),
    [("de-AT", "exact+stem-de", 100 * (1 - 0.5 / 8)), ("ja", "exact", 25), ("日本語", "exact", 25)],
)
def test_meteor_names_its_stages(language, stages, expected):
    (found,) = measure([["die Häuser"]], [["die Haus"]], metrics=["meteor"], language=language)
    assert found["meteor"].signature.endswith(f"stages:{stages}")
    assert found["meteor"].score == pytest.approx(expected)


def test_lowercasing_reaches_every_metric():
    truth = ["The Cat sat on the Mat ."]
    lower = [truth[0].lower()]
    assert score([truth[0].upper()], [truth], lowercase=True) == score(lower, [lower])
    assert one("wer", [truth[0].upper()], truth) == pytest.approx(600 / 7)


def test_blank_lines_change_no_score():
    output, truth = ["the cat sat on a mat"], ["the cat sat on the mat"]
    assert score(["", *output, " "], [["", *truth, ""]]) == pytest.approx(score(output, [truth]))


def test_a_no_break_space_is_a_space():
    output, truth = "the cat sat on a mat", ["the cat sat on the mat"]
    assert score([output.replace(" ", "\u00a0")], [truth]) == score([output], [truth])


def test_nothing_translated_scores_worst():
    found = score(["", ""], [["a b c d", "e"]])
    assert found == {name: 100 if name in ERROR_RATES else 0 for name in METRICS}


@pytest.mark.parametrize("output", ["", "a b"])
def test_blank_references_give_finite_scores(output):
    assert np.isfinite(list(score([output], [[""]]).values())).all()


def test_unspaced_text_is_scored_by_character():
    found = score(NEARLY_JAPANESE, [JAPANESE])
    expected = sacrebleu.corpus_bleu(NEARLY_JAPANESE, [JAPANESE], tokenize="char").score
    assert found["bleu"] == pytest.approx(expected)
    assert found["wer"] == found["ter"] == pytest.approx(100 * 5 / 31)


@pytest.mark.parametrize(
    ("output", "truth", "tokenization"),
    [
        (CHINESE, CHINESE, "zh"),
        (["はい。"], ["はい。"], "char"),
        (["ผมชอบกินข้าวผัดมาก"], ["ผมชอบกินข้าวผัด"], "char"),
        (["彼 は 水泳 が 得意 だ 。"], ["彼 は 水泳 が 得意 だ 。"], "13a"),
        (["彼は水泳が得意だ。"], ["彼 は 水泳 が 得意 だ 。"], "char"),
        (["He swam in 琵琶湖 twice."], ["He swam in Lake Biwa twice."], "13a"),
    ],
)
def test_the_script_decides_what_a_word_is(output, truth, tokenization):
    (found,) = measure([output], [truth], metrics=["bleu"])
    assert f"|tok:{tokenization}|" in found["bleu"].signature


def test_unspaced_text_called_tokenized_gets_a_warning(caplog):
    with caplog.at_level(logging.WARNING):
        assert one("bleu", NEARLY_JAPANESE, JAPANESE, tokenize="none") == 0
    assert "no spaces between words" in caplog.text


@pytest.mark.parametrize(
    ("output", "references", "options", "message"),
    [
        (["a"], [["a", "b"]], {}, "system 1 has 1 lines and reference 1 has 2"),
        ([], [[]], {}, "is empty"),
        (["a"], [], {}, "at least one reference"),
        (["a"], ["a"], {}, "each as a list of lines"),
        (["a"], [["a"]], {"metrics": ["blue"]}, "no metric 'blue'"),
        (["a"], [["a"]], {"tokenize": "flores200"}, "must be one of"),
        (["a", "a " * 1001], [["a", "a"]], {}, "line 2: TER takes lines of up to 1,000 words"),
    ],
)
def test_mistakes_are_named(output, references, options, message):
    with pytest.raises(UserError, match=message):
        score(output, references, **options)


def test_eval_does_not_import_torch(tmp_path):
    (tmp_path / "text").write_text("a b c d\n")
    program = (
        "import sys; from gpudec.cli.main import run; "
        "sys.exit(run(['eval', 'text', '-r', 'text']) or 'torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0
