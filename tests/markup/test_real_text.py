"""Real text through whole translators."""

import json
import random
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from gpudec.systems.load import load_model
from gpudec.translator import Translator
from tests.lifting import english_french, with_tokenizers
from tests.tag_nests import INLINE, TAG, nest_of_tags

STORED = Path(__file__).parents[1] / "stored_models/format-1"
SYSTEMS = ("phrase", "lr-hiero", "hiero", "mebtg", "grem", "transfer", "chunk", "model4")

ROWS = {
    "<p>A dog runs in park.</p>": "<p>Un chien court dans parc.</p>",
    "A <b>black dog</b> runs.": "Un <b>chien noir</b> court.",
    "A <b>black <i>dog</i></b> runs.": "Un <b><i>chien</i> noir</b> court.",
    'A <span  class="black">black</span> dog.': 'Un chien <span  class="black">noir</span>.',
    "A dog runs.<br>A man plays.": "Un chien court.<br>Un homme joue.",
    "A <b>dog runs": "Un <b>chien court",
    'A <span translate="no">dog</span> runs.': 'Un <span translate="no">dog</span> court.',
    "A <code>black dog</code> in `park`.": "Un <code>black dog</code> dans `park`.",
    "A **black** [dog](park/dog).": "Un [chien](park/dog) **noir**.",
    "%s plays with %d dogs.": "%s joue avec %d chiens.",
    "A ${dog}, {ball}, %(name)d and [X21X]": "Un ${dog}, {ball}, %(name)d et [X21X]",
    "Use example.org/dog/ball.": "Utiliser example.org/dog/ball.",
    "@dog A man plays with @ball.": "@dog Un homme joue avec @ball.",
    "2-3 dogs.": "2-3 chiens.",
    "  - A dog runs.": "  - Un chien court.",
    "17\tA dog runs.\tblack\tdog": "17\tUn chien court.\tnoir\tchien",
    "[Music]": "[Musique]",
    "A man (music) plays.": "Un homme (musique) joue.",
    "A man (a dog) runs.": "Un homme (un chien) marche.",
    "„A dog runs.“": "«\xa0Un chien court.\xa0»",
    'A "black dog" runs.': "Un «\xa0chien noir\xa0» court.",
    "A dog runs. 😆 A man plays.": "Un chien court. 😆 Un homme joue.",
    "A \x1b[31mblack\x1b[0m dog.": "Un chien \x1b[31mnoir\x1b[0m.",
    "A d&#111;g &amp; a man &lt; a park": "Un chien &amp; un homme &lt; un parc",
    "Use --all, not -R, not -r": "Utiliser --all, pas -R, pas -r",
    "Save the file as --all": "Enregistrer le fichier sous --all",
    "%s runs in the park": "%s court dans parc",
    "-f, --file=BALL  use --black=DOG": "-f, --file=BALLE  utiliser --black=DOG",
    "Save _As": "Enregistrer _sous",
    "&Save": "&Enregistrer",
    "Use a name ": "Utiliser un nom ",
    "-q      be quiet": "-q      être calme",
    r"Use a file.\nTry a dog.": r"Utiliser un fichier.\nEssayer un chien.",
    "00:00:01,000 --> 00:00:02,000": "00:00:01,000 --> 00:00:02,000",
    "<i>- A dog. - A man.</i>": "<i>- Un chien. - Un homme.</i>",
    " ": " ",
}


@pytest.fixture(scope="module")
def translator():
    return Translator(english_french(), threads=1)


def texts(translator, lines):
    return [translation.text for translation in translator.translate(lines)]


@pytest.mark.parametrize(("line", "expected"), ROWS.items())
def test_each_kind(translator, line, expected):
    assert texts(translator, [line]) == [expected]


def test_all_kinds_in_one_block(translator):
    assert texts(translator, [*ROWS, "A dog."]) == [*ROWS.values(), "Un chien."]


def test_without_lifting_markup_is_text():
    translator = Translator(english_french(), threads=1, markup="none")
    assert texts(translator, ["  use --all", "a (music)"]) == ["Utiliser tout", "Un musique"]


def test_every_entry_of_an_n_best_list_has_the_markup(translator):
    marked, plain = translator.translate(["- A <b>black</b> dog\tman", "A black dog"], n_best=4)
    found = [entry.text for entry in marked.n_best]
    assert [TAG.sub("", text) for text in found] == [f"- {own.text}\thomme" for own in plain.n_best]
    assert len(set(found)) == 4
    assert all(re.search("<b>[Nn]oir</b>", text) for text in found)


def test_line_ends_in_a_field_stay(gpudec, tmp_path):
    source = tmp_path / "messages.jsonl"
    source.write_text(json.dumps({"text": "\n  Hier ist mein Pass.\n%s\n"}) + "\n")
    outcome = gpudec("translate", "-m", STORED / "raw-de-en/model", "-i", source, "--field", "text")
    assert json.loads(outcome.out) == {"text": "\n  Here is my passport.\n%s\n"}


@pytest.fixture(scope="module", params=SYSTEMS)
def system(request):
    """A stored model of the first release, and sentences in its language."""
    case = STORED / request.param
    model = with_tokenizers(load_model(case / "model"), target="de")
    sentences = [line.split() for line in (case / "input.txt").read_text("utf-8").splitlines()]
    return Translator(model, device="cpu", threads=1), sentences


def test_a_nest_of_tags_comes_out_well_formed_around_the_same_words(system):
    translator, sentences = system
    generator = random.Random(4)
    plain = generator.choices(sentences, k=60)
    inline = [nest_of_tags(words, generator, INLINE, singles=()) for words in plain]
    lines = inline + [nest_of_tags(words, generator) for words in plain]
    found = texts(translator, lines)
    for line, text in zip(lines, found, strict=True):
        ElementTree.fromstring(f"<all>{text}</all>")
        assert sorted(TAG.findall(text)) == sorted(TAG.findall(line))
    words = [TAG.sub("", text) for text in found[: len(plain)]]
    assert words == texts(translator, map(" ".join, plain))


def test_placeholders_keep_their_order_and_pairs_their_words(system):
    translator, sentences = system
    generator, lines = random.Random(5), []
    for words in generator.choices(sentences, k=60):
        words = list(words)
        for literal in ("%s", "%d", "{name}"):
            words.insert(generator.randint(0, len(words)), literal)
        first, last = sorted(generator.choices(range(len(words)), k=2))
        words[first] = "(" + words[first]
        words[last] += ")"
        lines.append(" ".join(words))
    for line, text in zip(lines, texts(translator, lines), strict=True):
        assert re.findall("%.", text) == re.findall("%.", line)
        assert re.fullmatch(r"[^()]*\([^()]*\)[^()]*", text), line
        for literal in ("%s", "%d", "{name}"):
            assert text.count(literal) == 1
            assert (literal in re.split("[()]", text)[1]) == (literal in re.split("[()]", line)[1])
