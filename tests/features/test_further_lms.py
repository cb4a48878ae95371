"""Further language models from a recipe or a moses.ini to every kind of output."""

import codecs
import gzip
import json
import math
import re
from itertools import product
from pathlib import Path

import pytest
import torch

from gpudec import Translator
from gpudec.errors import UserError
from gpudec.model.store.folder import save_model
from gpudec.systems.load import load_model
from gpudec.train.recipe import load_recipe
from tests import moses_models
from tests.reference import lm as reference
from tests.reference.kneser_ney import KneserNey

SUBJECTS, VERBS, OBJECTS = ("men", "bears", "dogs"), ("see", "hear", "paint"), ("boats", "cars")
ENGLISH = [f"the {s} {v} the {o}" for s, v, o in product(SUBJECTS, VERBS, OBJECTS)]
TAGS = dict.fromkeys([*SUBJECTS, *OBJECTS, "yaks"], "N") | dict.fromkeys(VERBS, "V")
SENTENCE, TRANSLATION = "THE DOGS SEE THE yaks", "the dogs see the yaks"
CLASS_ARPA = reference.format_arpa(
    {(word,): (-1.0 - n / 4, -0.1) for n, word in enumerate(["<unk>", "<s>", "</s>", "N", "V"])}
    | {("N", "V"): (-0.25, 0.0)},
    2,
)


def write(name, lines):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("".join(f"{line}\n" for line in lines))


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("source", map(str.upper, ENGLISH))
    write("target", ENGLISH)
    write("links", ["0-0 1-1 2-2 3-3 4-4"] * len(ENGLISH))
    write("input", [SENTENCE])
    write("recipes/news", ["the yaks see the dogs", "dogs see the yaks"])
    write("recipes/tags", [f"{word}\t{tag}" for word, tag in TAGS.items()])
    write("recipes/classes.arpa", [CLASS_ARPA])


@pytest.fixture
def train(gpudec):
    def run(*lines, flags=(), status=0):
        write("recipes/own.toml", ['base = "phrase-plain"', "[features]", *lines])
        outcome = gpudec(
            *("train", "--src", "source", "--tgt", "target", "--tokenized", "--force"),
            *("--alignments", "links", "--config", "recipes/own.toml", "-o", "model", *flags),
        )
        assert outcome.status == status, outcome.err
        return outcome.err

    return run


def translated(model="model", sentence=SENTENCE):
    return Translator.load(model, tokenized=True).translate([sentence])[0]


def estimated_score(lines, order, text):
    model = KneserNey([line.split() for line in lines], order, [0] * order)
    words = ("<s>", *(word if word in model.words else "<unk>" for word in text.split()), "</s>")
    logs = [
        math.log(model.probability(words[max(place + 1 - order, 0) : place], words[place]))
        for place in range(1, len(words))
    ]
    return pytest.approx(sum(logs), abs=1e-3)


def tagged(text, untagged):
    return " ".join(TAGS.get(word, untagged) for word in text.split())


def test_each_source_of_an_lm_gives_that_lms_score(train):
    train(
        'bigram = { kind = "lm", order = 2 }',
        'news = { kind = "lm", order = 3, text = "news" }',
        'tags = { kind = "lm", order = 4, class_file = "tags" }',
        'given = { kind = "lm", arpa = "classes.arpa", class_file = "tags" }',
    )
    result = translated()
    assert result.text == TRANSLATION
    assert result.features["bigram"] == estimated_score(ENGLISH, 2, TRANSLATION)
    # Only this LM's text, and the file of classes, have the copied word.
    news = Path("recipes/news").read_text().splitlines()
    assert result.features["news"] == estimated_score(news, 3, TRANSLATION)
    classes = [tagged(line, "other") for line in ENGLISH]
    assert result.features["tags"] == estimated_score(classes, 4, tagged(TRANSLATION, "other"))
    given = reference.score(
        reference.parse_arpa(CLASS_ARPA), tagged(TRANSLATION, "?").split(), True
    )
    assert result.features["given"] == pytest.approx(given, abs=1e-4)


def test_a_class_lm_is_learnt_tuned_and_shown(train, gpudec):
    dev = ("--dev-src", "source", "--dev-tgt", "target", "--set", "iterations=4")
    dev += ("--set", "weights.class_lm=-0.25")  # which scrambles every sentence
    train('class_lm = { kind = "lm", classes = 4, order = 6 }', flags=dev)
    model = load_model("model")
    words = ["the", *SUBJECTS, *VERBS, *OBJECTS]
    ids = model.features["class_lm"].word_ids(words, model).tolist()
    assert [ids.index(each) for each in ids] == [0, 1, 1, 1, 4, 4, 4, 7, 7]
    (weight,) = model.weights["class_lm"]
    assert weight > -0.1  # merely scaling the start weights to a sum of 1 gives -0.2

    info = json.loads(gpudec("info", "model", "--json").out)
    assert info["added_features"] == {
        "class_lm": {"kind": "lm", "order": 6, "words": 9, "classes": 4}
    }
    assert info["weights"]["class_lm"] == weight
    command = ("translate", "-m", "model", "--tokenized", "-i", "input", "--format")
    value = json.loads(gpudec(*command, "jsonl").out)["features"]["class_lm"]
    assert value < 0
    in_moses = re.search(r" class_lm= (\S+)", gpudec(*command, "moses").out)
    assert float(in_moses[1]) == pytest.approx(value, abs=1e-3)
    explained = gpudec("explain", "-m", "model", "--tokenized", SENTENCE).out
    assert float(re.search(r"^class_lm +(\S+)", explained, re.M)[1]) == pytest.approx(
        weight * value, abs=1e-3
    )
    exported = gpudec("export", "model", "-o", "moses")
    assert exported.status == 0 and "Moses lacks the features class_lm" in exported.err
    assert "class_lm" not in Path("moses/moses.ini").read_text()


def test_a_stage_is_made_again_only_when_its_file_changes(train):
    def is_made():
        messages = train('news = { kind = "lm", text = ["news"] }', flags=("--work-dir", "work"))
        return bool(re.search(r"^feature +[0-9.]+ s ", messages, re.M))

    assert [is_made(), is_made()] == [True, False]
    write("recipes/news", ["the dogs"])
    assert is_made()


def test_raw_text_and_files_as_windows_saves_them(gpudec):
    write("target", [f"{line.capitalize()}." for line in ENGLISH])
    write("source", [f"{line.capitalize().replace('e', 'ä')}." for line in ENGLISH])
    files = {
        "news": "The yaks see the dogs.\n\nDogs see yaks.\n",
        "tags": "yaks\tN\nDogs N\n.\tP\n",
    }
    values = []
    for saved in (str.encode, lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode()):
        for name, text in files.items():
            Path(name).write_bytes(saved(text))
        outcome = gpudec(
            *("train", "--src", "source", "--tgt", "target", "-o", "model", "--force"),
            *("--set", 'features.tags={kind="lm", text=["news"], class_file="tags"}'),
            *("--work-dir", "work", "--set", "aligner=fast_align", "--threads", "1"),
        )
        assert outcome.status == 0, outcome.err
        model = load_model("model")
        values.append(model.features["tags"].tensors())
    assert all(torch.equal(values[0][name], values[1][name]) for name in values[0])
    [tokens] = model.target_tokenizer.tokenize(["the dogs yaks."])
    the, dogs, yaks, stop = model.features["tags"].word_ids(tokens, model).tolist()
    assert dogs == yaks and len({the, dogs, stop}) == 3


def test_a_recipe_changes_or_switches_off_its_bases_feature():
    line = 'features.news = { kind = "lm", text = "news", order = 3 }'
    write("recipes/base.toml", ['base = "phrase-plain"', line])
    write("own.toml", ['base = "recipes/base.toml"', "weights.news = 0.2"])
    recipe = load_recipe("own.toml", {"features.news.order": 2, "order": 4})
    settings = recipe.features["news"].settings
    assert (settings.text, settings.order, recipe.lm.order) == (("recipes/news",), 2, 4)
    assert recipe.weights["news"] == (0.2,)
    off = load_recipe("own.toml", {"weights.news": False})
    assert not off.features and "news" not in off.weights


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x = {}", "features.x has no settings"),
        ("x = true", "features.x has no settings"),
        ("x = false", "set weights.x = false"),
        ("x = { order = 3 }", "features.x: it has no kind"),
        ('x = { kind = "osm" }', "no kind of feature 'osm': use one of hierarchical_reordering"),
        ('lm = { kind = "lm" }', "'lm' cannot name a feature"),
        ('"../x" = { kind = "lm" }', "cannot name a feature"),
        ('x = { kind = "lm", clases = 5 }', "did you mean classes"),
        ('x = { kind = "lm", classes = 1 }', "classes is 1, but must be from 2"),
        ('x = { kind = "lm", classes = 5, class_file = "tags" }', "left out beside class_file"),
        ('x = { kind = "lm", arpa = "classes.arpa", order = 2 }', "left out beside arpa"),
        ('x = { kind = "lm", text = [1] }', "text is 1, but must be text"),
        ('x = { kind = "lm", text = "nothing" }', "nothing"),
        ('x = { kind = "lm", arpa = "news" }', "news"),
        ('x = { kind = "lm", class_file = "news" }', "news, line 1: this line has 5 field"),
    ],
)
def test_a_faulty_line_is_refused_before_any_training(train, line, message):
    error = train(line, status=2)
    assert message in error and "tokenize" not in error


def test_classes_that_do_not_fit_the_lm_or_the_corpus_are_reported(train):
    write("recipes/tags", ["Hund X"])
    line = 'x = { kind = "lm", class_file = "tags", arpa = "classes.arpa" }'
    assert "has none of the classes" in train(line, status=2)
    line = 'x = { kind = "lm", class_file = "tags" }'
    assert "none of these words is in the corpus" in train(line, status=2)
    write("recipes/tags", ["the X"])
    assert "has only 40% of the target tokens" in train(line)


@pytest.mark.parametrize("system", ["hiero", "mebtg", "grem", "transfer"])
def test_a_chart_systems_recipe_refuses_by_name(system):
    with pytest.raises(UserError, match=f"{system} takes one language model .* such as news"):
        load_recipe(system, {"features.news.kind": "lm"})


def write_two_lms(folder):
    ini = moses_models.INI.replace(
        "\n[weight]\n", "KENLM path=other.arpa\n\n[weight]\nKENLM1= 0.25\n"
    )
    moses_models.write_moses(folder)
    (folder / "moses.ini").write_text(ini)
    other = moses_models.ARPA.replace("-0.5\tthe coffee", "-0.125\tthe coffee")
    (folder / "other.arpa.gz").write_bytes(gzip.compress(other.encode()))
    return reference.parse_arpa(other)


def test_a_moses_ini_with_two_lms_is_read_cached_and_exported(gpudec, tmp_path):
    other = write_two_lms(tmp_path)
    first = translated("moses.ini", "le café")
    assert first.features["lm_2"] == pytest.approx(reference.score(other, ["the", "coffee"], True))
    assert first.features["lm_2"] != first.features["lm"]
    assert gpudec("export", "moses.ini", "-o", "again").status == 0
    assert "KENLM1= 0.25" in Path("again/moses.ini").read_text()
    for model in ("moses.ini", "again/moses.ini"):
        again = translated(model, "le café")
        assert (again.score, again.features["lm_2"]) == (first.score, first.features["lm_2"])
    Path("other.arpa").write_text(moses_models.ARPA)
    changed = translated("moses.ini", "le café").features
    assert changed["lm_2"] == pytest.approx(changed["lm"])


def test_a_hierarchical_moses_ini_refuses_a_second_lm():
    ini = moses_models.HIERO_INI.replace("KENLM", "KENLM name=Other path=lm.arpa\nKENLM")
    Path("moses.ini").write_text(ini)
    with pytest.raises(UserError, match=r"line \d+: .* a chart takes one language model"):
        load_model("moses.ini")


@pytest.mark.parametrize(
    ("tensor", "message"),
    [("class_ids", "class_ids holds 99"), ("home_cells", "home_cells holds 9999")],
)
def test_a_damaged_feature_is_named(train, tensor, message):
    train('tags = { kind = "lm", class_file = "tags" }')
    model = load_model("model")
    feature = model.features["tags"]
    tensors = {name: values.clone() for name, values in feature.tensors().items()}
    tensors[tensor][0] = int(message.split()[-1])
    model.features["tags"] = feature.from_tensors(tensors)
    save_model(model, "damaged")
    with pytest.raises(UserError, match=rf"feature_tags\.safetensors: the tensor {message}"):
        load_model("damaged")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"added_features": {"x": "osm"}}, "no kind of feature 'osm'.*upgrade gpudec"),
        ({"added_features": {"../x": "lm"}}, "not a table of names and kinds"),
        ({"added_features": {"y": "lm"}}, "feature_y.safetensors has no checksum"),
        ({"added_features": {}}, "this model has no feature 'x'"),
        ({"system": "hiero"}, "hiero takes one language model"),
    ],
)
def test_a_manifest_that_lists_other_features_is_refused(train, change, message):
    train('x = { kind = "lm", order = 1 }')
    path = Path("model/model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(UserError, match=message):
        load_model("model")
