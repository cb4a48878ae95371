"""Damaged files of Moses, Joshua and cdec give a clear error, or a model that passes all checks."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.model.features import feature_sizes
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.formats.arpa_writer import write_arpa
from gpudec.model.formats.joshua import import_grammar
from gpudec.model.formats.moses.reader import MosesModel, import_moses
from gpudec.model.formats.moses.writer import export_moses
from gpudec.model.lm.checks import check_lm
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.store.validation import check_model
from gpudec.model.weights import is_weight, read_weights
from gpudec.settings import as_table
from gpudec.stream.decoder import search_settings
from gpudec.systems.load import load_model
from gpudec.systems.registry import system_named
from tests import moses_models as moses
from tests.damage import chances, clear_error_or_none, damaged_text, damaged_value, examples
from tests.stored_cases import ROOT

PHRASE = {"ini": moses.INI, "table": moses.TABLE, "reordering": moses.REORDERING}
HIERO = {"ini": moses.HIERO_INI, "table": moses.HIERO_TABLE, "reordering": moses.GLUE}
TRIGRAMS = moses.ARPA.replace("2=1", "2=2\nngram 3=1").replace(
    "coffee\n\n\\end", "coffee\n-1\t<s> the\t-0.5\n\n\\3-grams:\n-0.1\t<s> the coffee\n\n\\end"
)
ARPA_TOKENS = ("\\data\\", "\\end\\", "\\1-grams:", "\\3-grams:", "ngram", "<UNK>", "-1e29", "99")
RULE_TOKENS = ("[X]", "[X][X]", "[S]", "[X,1]", "[X,2]", "[X,3]", "[1]", "0-0", "a|b", "A=1", "=")
INI_TOKENS = (
    *("[feature]", "[weight]", "[search-algorithm]\n3\n", "[max-phrase-length]\n", "KENLM"),
    *("[factor-delimiter]\n", "PhraseDictionaryMemory", "table-limit=", "path=", "name=", "order="),
)


def assert_usable(model):
    system = system_named(model.system)
    check_model(model, system)
    sizes = feature_sizes(system.features, model.rules, {})
    assert all(len(values) == sizes[name] for name, values in model.weights.items())
    assert all(is_weight(value) for values in model.weights.values() for value in values)
    search_settings(model, {})


@examples(150)
@given(damaged_text(TRIGRAMS, *ARPA_TOKENS))
def test_arpa(tmp_path, data):
    (tmp_path / "lm").write_bytes(data)
    with clear_error_or_none(tmp_path):
        lm = LanguageModel.build(read_arpa(tmp_path / "lm"))
        check_lm(lm)
        write_arpa(lm.ngrams(), tmp_path / "again")
        assert read_arpa(tmp_path / "again").words.words == lm.words.words


@pytest.mark.parametrize("files", [PHRASE, HIERO], ids=["phrase", "hiero"])
@pytest.mark.parametrize("name", ["table", "reordering"])
@examples(50)
@given(data=st.data())
def test_tables_and_glue(tmp_path, files, name, data):
    damaged = data.draw(damaged_text(files[name], *RULE_TOKENS))
    ini = moses.write_moses(tmp_path, **files | {name: damaged})
    with clear_error_or_none(tmp_path):
        assert_usable(import_moses(ini))


@pytest.mark.parametrize("files", [PHRASE, HIERO], ids=["phrase", "hiero"])
@examples(100)
@given(data=st.data())
def test_moses_ini(tmp_path, files, data):
    damaged = data.draw(damaged_text(files["ini"], *INI_TOKENS))
    ini = moses.write_moses(tmp_path, **files | {"ini": damaged})
    with clear_error_or_none(tmp_path):
        assert_usable(import_moses(ini))


@examples(80)
@given(damaged_text(moses.JOSHUA, *RULE_TOKENS) | damaged_text(moses.CDEC, *RULE_TOKENS))
def test_bracket_grammars(tmp_path, data):
    moses.write_moses(tmp_path, table=data)
    with clear_error_or_none(tmp_path):
        assert_usable(import_grammar(tmp_path / "table", tmp_path / "lm.arpa"))


@examples(150)
@given(damaged_text("translation = [0.2, 1e-3]\n# mine\nlm = 0.5\n'glue' = -1\n", "lm.a", "[[lm]]"))
def test_weights(tmp_path, data):
    (tmp_path / "weights.toml").write_bytes(data)
    sizes = {"translation": 2, "lm": 1, "glue": 1}
    with clear_error_or_none(tmp_path):
        for name, values in read_weights(tmp_path / "weights.toml", sizes).items():
            assert len(values) == sizes[name] and all(map(is_weight, values))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    model, folder = load_model(ROOT / "format-1/raw-de-en/model"), tmp_path_factory.mktemp("moses")
    export_moses(model, folder, as_table(search_settings(model, {})))
    return folder, json.loads((folder / "gpudec.json").read_bytes())


@examples(60)
@given(chances)
def test_the_description_beside_an_export(exported, chance):
    folder, description = exported
    (folder / "gpudec.json").write_text(json.dumps(damaged_value(description, chance)))
    with clear_error_or_none(folder):
        if tokenizer := MosesModel.open(folder).described.get("source_tokenizer"):
            assert tokenizer.tokenize(["Ein Hotelzimmer."])[0]
