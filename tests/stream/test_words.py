"""Capitals, invisible marks, no-break spaces and scripts, through whole translators."""

import dataclasses
from functools import cache

import pytest

from gpudec import Translator
from gpudec.text.tokenizer import Tokenizer, TokenizerSettings, train_tokenizer
from tests.toy_models import word_for_word

# The source corpus, the target corpus, and the dictionary.
TASKS = {
    "de-en": (
        ["Ein großer weißer Hund läuft.", "Der Mann hat eine Gitarre, Sand und eine Burg."] * 20
        + ["Da läuft ein Hund, sagt der Mann der Mama in den USA."],
        ["A big white dog runs.", "The man has a guitar, sand and a castle in the States."],
        "ein=a großer=big weißer=white Hund=dog läuft=runs der=the Mann=man hat=has eine=a "
        "Gitarre=guitar Sand=sand Burg=castle USA=States ￭.=￭.",
    ),
    "en-fr": (
        ["cannot open the file: select a file", "cannot open FILE", "Open a file", "no select"] * 2,
        ["impossible d'ouvrir le fichier\u00a0: «\u202fchoisir\u202f»", "ouvrir le FICHIER !"] * 2
        + ["Ouvrir un fichier", "ouvrir un fichier"],
        "cannot=impossible open=ouvrir the=le file=fichier select=choisir a=un ￭:=: ￭!=! ￭.=￭. "
        "no=«",
    ),
    "tr-en": (
        ["İşçi gidiyor.", "Bir işçi ve bir ışık gidiyor.", "Işık iyi."],
        ["A worker goes.", "The light goes, and a worker."],
        "işçi=worker ışık=light gidiyor=goes ￭.=￭.",
    ),
    "en-tr": (
        ["A worker goes.", "The light goes, and a worker."],
        ["İşçi gidiyor.", "Bir işçi ve bir ışık gidiyor.", "Işık iyi."],
        "worker=işçi light=ışık goes=gidiyor ￭.=￭.",
    ),
    "hi-en": (
        ["ल\u0921\u093cका ब\u095cा", "ल\u0921\u093cका ल\u095cका"],
        ["a big boy"],
        "ल\u0921\u093cका=boy ब\u095cा=big",
    ),
    "en-th": (["The dog runs.", "A dog runs."], ["หมาวิ่ง"], "dog=หมา runs_￭.=วิ่ง"),
    "en-zh": (
        ["open the file", "Open the URL"],
        ["打开文件", "打开 URL 文件", "打开 shell 文件"],
        "open=打开 file=文件 the=shell",
    ),
}


@cache
def model_of(task):
    *corpora, words = TASKS[task]
    entries = dict(entry.replace("_", " ").split("=") for entry in words.split())
    sides = zip(corpora, ("source", "target"), task.split("-"), strict=True)
    tokenizers = {
        f"{side}_tokenizer": train_tokenizer(lines, TokenizerSettings(), side, language)
        for lines, side, language in sides
    }
    return dataclasses.replace(word_for_word(entries).model(), **tokenizers)


def translated(model, lines, **options):
    translator = Translator(model, device="cpu", threads=1, distortion_limit=0, **options)
    return [each.text for each in translator.translate(lines)]


CASES = {
    "de-en": {
        "EIN GROSSER WEISSER HUND.": "A BIG WHITE DOG.",
        "Ein GROSSER WEISSER Hund läuft.": "A BIG WHITE dog runs.",
        "EIN HUND LÄUFT. Der Mann läuft.": "A DOG RUNS. The man runs.",
        "EINE SANDBURG": "A SAND CASTLE",
        "DER MANN HAT %s": "THE MAN HAS %s",
        "Der Mann hat SAND.": "The man has SAND.",
        "Der Mann hat eine BURG.": "The man has a BURG.",
        "Der USA Mann": "The States man",
        "ein Hund läuft. Ein Mann läuft. der Hund": "a dog runs. A man runs. the dog",
        "Der Mann hat eine Gi\u00adtar\u200bre.": "The man has a guitar.",
        "Der mama Hund": "The mama dog",
        "Der Ma\u00adMa Hund": "The MaMa dog",
        "Ein\u00a0Hund läuft 10\u202fkm": "A\u00a0dog runs 10\u202fkm",
    },
    "en-fr": {
        "Cannot open the file. Select a file.": "Impossible ouvrir le fichier. Choisir un fichier.",
        "cannot open the file": "impossible ouvrir le fichier",
        "SELECT the file": "SELECT le fichier",
        "cannot open the FILE": "impossible ouvrir le FICHIER",
        "%s open": "%s ouvrir",
        "open: a file!": "ouvrir\u00a0: un fichier !",
    },
    "tr-en": {"İşçi gidiyor.": "Worker goes.", "Işık": "Light", "İŞÇİ IŞIK": "WORKER LIGHT"},
    "en-tr": {"Worker goes.": "İşçi gidiyor.", "Light": "Işık", "WORKER GOES": "İŞÇİ GİDİYOR"},
    "hi-en": {"ल\u095cका ब\u0921\u093cा": "boy big", "ल\u0921\u093cका ब\u095cा": "boy big"},
    "en-th": {"Dog runs. Dog runs.": "หมาวิ่ง หมาวิ่ง"},
    "en-zh": {"Open %s file": "打开 %s 文件", "The file": "shell文件"},
}


@pytest.mark.parametrize("task", CASES)
def test_words_come_through(task):
    lines = list(CASES[task])
    assert dict(zip(lines, translated(model_of(task), lines), strict=True)) == CASES[task]


def test_a_line_does_not_depend_on_its_neighbours():
    lines, model = list(CASES["de-en"]), model_of("de-en")
    assert [translated(model, [line])[0] for line in lines] == list(CASES["de-en"].values())


def test_without_markup_every_token_is_ordinary_text():
    lines = ["EIN GROSSER HUND", "ein Hund hat eine BURG", "eine Gi\u00adtarre", "ein\u00a0Hund"]
    expected = ["A GROSSER dog", "A dog has a castle", "A Gi\u00adtarre", "A dog"]
    assert translated(model_of("de-en"), lines, markup="none") == expected


def test_no_break_spaces_are_learnt_for_the_signs_that_have_them():
    casing = model_of("en-fr").target_tokenizer.casing
    assert set(casing.no_break_spaces) == {"\u00a0:", "«\u202f", "\u202f»"}


def test_a_french_model_with_no_record_of_its_spaces_gets_the_customary_ones():
    model = model_of("en-fr")
    own = model.target_tokenizer
    older = Tokenizer(own.scheme, dataclasses.replace(own.casing, no_break_spaces=None))
    model = dataclasses.replace(model, target_tokenizer=older)
    assert translated(model, ["open: a file!"]) == ["ouvrir\u00a0: un fichier\u00a0!"]
    assert translated(model, ["open: a file!"], markup="none") == ["ouvrir : un fichier !"]


def test_a_copied_lookalike_comes_back_as_it_was_written():
    source = train_tokenizer(["Anna's dog"], TokenizerSettings(), "source")
    model = dataclasses.replace(model_of("de-en"), source_tokenizer=source)
    assert source.tokenize(["Anna\u2019s"]) == [["Anna", "￭'s"]]
    assert translated(model, ["Anna\u2019s"]) == ["Anna\u2019s"]
