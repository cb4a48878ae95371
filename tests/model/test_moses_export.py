import gzip
import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.errors import UserError
from gpudec.model.formats.moses import table_writer as moses_table_writer
from gpudec.model.formats.moses.escape import escape, unescape
from gpudec.model.formats.moses.reader import import_moses
from gpudec.model.formats.moses.writer import export_moses
from gpudec.model.lm.ngrams import spell
from gpudec.text.compose import compose
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from tests.moses_models import INI, listed_rules, write_moses
from tests.searching import decoder_for, search
from tests.toy_models import Rule, Toy, flat_ngrams, random_phrase_toy, random_sentences

LIMITS = {"distortion_limit": 6, "table_limit": 20, "max_phrase_length": 20}
AWKWARD = ["|", "|||", "a|b", "[X]", "[X][X]", "&", "&amp;", "&#124;", "<s>", "</s>", "<unk>"]
AWKWARD += ["<UNK>", "'", '"', "#", "\\end\\", "a\rb", "\ufeff", "\u2028", "\u00a0", "\x0c"]


def round_trip(model, folder):
    export_moses(model, folder, LIMITS)
    return import_moses(folder / "moses.ini")


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode()


def awkward_model():
    rules = [Rule((word,), (word, "x"), (-0.1 * n,), (-1.0,) * 6) for n, word in enumerate(AWKWARD)]
    ngrams = flat_ngrams(["x"])
    for n, word in enumerate(spell(AWKWARD)):
        ngrams |= {(word,): (-2 - n / 8, -0.5), (word, "x"): (-n / 16, 0.0)}
    weights = {"translation": (1.0,), "reordering": (0.1,) * 6, "lm": (0.5,)}
    return Toy(rules, ngrams, weights).model()


@pytest.mark.parametrize("seed", range(6))
def test_a_round_trip_gives_the_same_bits_and_translations(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(moses_table_writer, "_RULES_PER_WRITE", 7)
    model = random_phrase_toy(seed).model()
    back = round_trip(model, tmp_path)
    assert (listed_rules(back), back.weights) == (listed_rules(model), model.weights)
    # A candidate lists its features in the order of the weights.
    model, sentences = replace(model, weights=back.weights), random_sentences(seed, 5, 1, 6)
    assert search(decoder_for(back), sentences, 3) == search(decoder_for(model), sentences, 3)


def test_awkward_words_come_back_twice(tmp_path):
    model = awkward_model()
    once = round_trip(model, tmp_path / "once")
    twice = round_trip(once, tmp_path / "twice")
    assert listed_rules(twice) == listed_rules(once) == listed_rules(model)
    table = text_of(tmp_path / "twice/phrase-table.gz")
    assert "&#124; ||| &#124; x ||| 1\n" in table
    assert "&#91;X&#93; |||" in table


def test_tables_and_language_model_agree_without_the_sidecar(tmp_path):
    model = awkward_model()
    export_moses(model, tmp_path, LIMITS)
    (tmp_path / "gpudec.json").unlink()
    as_moses_sees_it = {rule[0]: rule[2:] for rule in listed_rules(import_moses(tmp_path))}
    assert as_moses_sees_it == {escape(rule[0]): rule[2:] for rule in listed_rules(model)}


def test_kenlm_reads_the_language_model_even_of_order_one(tmp_path):
    kenlm = pytest.importorskip("kenlm")
    unigrams = Toy([Rule(("a",), ("<s>",))], flat_ngrams(spell(["<s>"])), {"lm": (1.0,)}).model()
    for model in (awkward_model(), unigrams):
        export_moses(model, tmp_path / "out", LIMITS, force=True)
        outside = kenlm.Model(str(tmp_path / "out/lm.arpa.gz"))
        for _, target, _, _, estimate in listed_rules(model):
            escaped = " ".join(map(escape, target.split(" ")))
            assert outside.score(escaped, False, False) * math.log(10) == pytest.approx(estimate)


@given(st.text("&#;0123lt<|[ \t\re\u0301é\u212b", min_size=1) | st.text(min_size=1))
def test_escaping_is_reversible_and_survives_a_reader(word):
    word = word.replace("\n", "n")
    escaped = escape(word)
    assert unescape(compose(escaped)) == word
    assert not set(escaped) & set("|[]<> \t\r")


def test_an_imported_model_keeps_its_spelling_and_names(tmp_path):
    table = "&apos; a|b ||| &amp; ' ||| 0.5 0\n"
    model = import_moses(write_moses(tmp_path / "in", INI + "[factor-delimiter]\n@@\n", table))
    back = round_trip(model, tmp_path / "out")
    assert text_of(tmp_path / "out/phrase-table.gz") == table
    assert (listed_rules(back), back.moses_names) == (listed_rules(model), model.moses_names)


def test_the_sidecar_carries_what_moses_has_no_place_for(tmp_path):
    model = replace(
        random_phrase_toy(0).model(),
        target_tokenizer=train_tokenizer(["It is, it is."], TokenizerSettings(), "target"),
        target_language="en",
        search={"threshold": math.inf, "distortion_limit": 16},
    )
    export_moses(model, tmp_path, LIMITS)
    ini = tmp_path / "moses.ini"
    ini.write_text(ini.read_text().replace("[distortion-limit]\n16", "[distortion-limit]\n3"))
    back = import_moses(ini)
    assert back.search == LIMITS | {"threshold": math.inf, "distortion_limit": 3}
    assert back.target_language == "en"
    assert back.target_tokenizer.detokenize([["it", "is"]]) == ["It is"]


def test_features_that_are_off_stay_off(tmp_path):
    model = replace(awkward_model(), weights={"distortion": (1.0,)})
    back = round_trip(model, tmp_path)
    assert back.weights == {"translation": (0.0,), "unknown_word": (0.0,), "distortion": (1.0,)}


def test_scores_under_the_floor_are_reported(tmp_path, caplog):
    model = Toy([Rule(("a",), ("b",), (-150.0, -1e-9))], flat_ngrams([]), {}).model()
    assert listed_rules(round_trip(model, tmp_path))[0][2] == pytest.approx(
        [-100, -1e-9], abs=0, rel=1e-6
    )
    assert "1 translation score(s) were raised" in caplog.text


def test_force_replaces_only_an_export(tmp_path):
    model = import_moses(write_moses(tmp_path))
    with pytest.raises(UserError, match="is not an exported model"):
        export_moses(model, tmp_path, LIMITS, force=True)
    export_moses(model, tmp_path / "out", LIMITS)
    with pytest.raises(UserError, match="--force"):
        export_moses(model, tmp_path / "out", LIMITS)
