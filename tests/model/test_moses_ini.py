import logging

import pytest

from gpudec.errors import UserError
from gpudec.model.formats.moses.ini import read_ini
from gpudec.model.formats.moses.reader import import_moses
from tests.moses_models import INI, write_moses


def test_features_get_gpudecs_names_and_keep_their_own(tmp_path):
    model = import_moses(write_moses(tmp_path))
    assert model.weights == {
        "translation": (0.2, 0.3),
        "reordering": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6),
        "lm": (0.5,),
        "word_penalty": (-1.0,),
        "unknown_word": (1.0,),
        "distortion": (0.25,),
    }
    assert model.moses_names["translation"] == "TM"
    assert model.moses_names["reordering"] == "LexicalReordering0"
    assert model.search == {"distortion_limit": 4, "table_limit": 20}


def test_a_table_alone_is_a_model_with_moses_defaults(tmp_path):
    ini = "[feature]\nPhraseDictionaryMemory name=T num-features=2 path=table\n[weight]\nT= 1 2"
    model = import_moses(write_moses(tmp_path, ini))
    assert model.weights == {"translation": (1.0, 2.0), "unknown_word": (1.0,)}
    assert model.search == {"distortion_limit": -1, "table_limit": 20}
    assert model.rules.reordering.shape == (3, 0)


def test_limits_comments_and_harmless_sections(tmp_path):
    ini = INI.replace("name=TM", "name=TM\ttable-limit=0").replace("\n4\n", "\n-5  # none\n")
    ini += "LM0= 0.75\n[max-phrase-length]\n3\n[inputtype]\n0\n[drop-unknown]\n0\n[xml-input]\n"
    parsed = read_ini(write_moses(tmp_path, ini))
    assert parsed.search == {"distortion_limit": -1, "table_limit": 0, "max_phrase_length": 3}
    assert parsed.weights["lm"] == (0.75,)
    assert parsed.unused == []


def test_only_comments_may_be_in_a_code_page(tmp_path):
    commented = INI.replace("[feature]", "[feature]  # 重み")
    assert read_ini(write_moses(tmp_path, commented.encode("cp932"))).weights["lm"] == (0.5,)
    with pytest.raises(UserError, match=r"line 13: .*save the file as UTF-8"):
        read_ini(write_moses(tmp_path, commented.replace("=table", "=表").encode("cp932")))


def test_what_only_steers_moses_is_reported_in_one_message(tmp_path, caplog):
    ini = INI + "[stack]\n100\n[threads]\n4\n[search-algorithm]\n1\n[cube-pruning-pop-limit]\n9\n"
    with caplog.at_level(logging.INFO, "gpudec"):
        import_moses(write_moses(tmp_path, ini))
    [message] = caplog.messages
    assert message.endswith("[stack], [threads], [search-algorithm], [cube-pruning-pop-limit]")


def test_a_lower_order_does_not_cut_the_language_model(tmp_path, caplog):
    model = import_moses(write_moses(tmp_path, INI.replace("order=2", "order=1")))
    assert model.lm.order == 2
    assert "line 16: order= is not used" in caplog.text


def test_paths_start_at_the_ini_then_the_working_directory(tmp_path, monkeypatch):
    ini, elsewhere = write_moses(tmp_path / "model"), write_moses(tmp_path / "work").parent
    (ini.parent / "lm.arpa").unlink()
    (ini.parent / "reordering").rename(ini.parent / "reordering.gz")
    monkeypatch.chdir(elsewhere)
    assert {name: file.resolve() for name, file in read_ini(ini).files.items()} == {
        "translation": ini.parent / "table",
        "reordering": ini.parent / "reordering.gz",
        "lm": elsewhere / "lm.arpa",
    }


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("[input-factors]\n0", "[input-factors]\n0\n1", 3, "no factors"),
        ("output-factor=0", "output-factor=0,1", 13, "output-factor=0,1 is not supported"),
        ("0 T 0", "0 T 0\n0 G 0", 6, "one translation step"),
        ("\n4\n", "\nfour\n", 8, "write a whole number"),
        ("\n4\n", "\n4\n5\n", 9, "second value"),
        ("[distortion-limit]", "[distortion-limt]", 7, "did you mean [distortion-limit]"),
        ("[distortion-limit]", "[distortion-limit", 7, "no section name"),
        ("[distortion-limit]", "[ttable-file]", 7, "before 2013"),
        ("[distortion-limit]\n4", "[search-algorithm]\n7", 8, "syntactic"),
        ("[distortion-limit]\n4", "[drop-unknown]\n1", 8, "[drop-unknown] 1 is not supported"),
        ("[distortion-limit]\n4", "[inputtype]\n2", 8, "lattices"),
        ("[input-factors]\n", "a ||| b\n", 1, "starts with a section"),
        ("PhraseDictionaryMemory", "PhraseDictionaryCompact", 13, "text table"),
        ("PhraseDictionaryMemory", "ProbingPT", 13, "ProbingPT is not supported"),
        ("KENLM", "IRSTLM", 16, "write KENLM"),
        ("Distortion\n", "OpSequenceModel path=x\n", 15, "OpSequenceModel is not supported"),
        ("Distortion\n", "KENLM name=LM0 path=lm.arpa\n", 16, "two features are named LM0"),
        ("Distortion\n", "PhraseDictionaryMemory path=table\n", 15, "merge the phrase tables"),
        ("Distortion\n", "Distortion name=TM\n", 15, "two features are named TM"),
        ("Distortion\n", "Distortion sparse=1\n", 15, "sparse=1 is not supported"),
        ("order=2", "oov-feature=1", 16, "oov-feature=1 is not supported"),
        ("order=2", "order=2 order=3", 16, "given twice"),
        ("order=2", "order=two", 16, "whole number"),
        ("wbe-msd", "hier-msd", 14, "hier-msd-bidirectional-fe-allff"),
        ("wbe-msd", "wbe-mslr", 14, "reordering type"),
        ("allff", "collapseff", 14, "reordering type"),
        ("num-features=6", "num-features=8", 14, "num-features=6"),
        ("num-features=2", "num-features=0", 13, "cannot have 0 scores"),
        ("path=table", "path=missing", 13, "no file missing"),
        ("path=table", "path=my table", 13, "no spaces"),
        ("path=table", "path=.", 13, "binary table or a folder"),
        (" path=table", "", 13, "add path="),
        ("TM= 0.2 0.3", "TM= 0.2", 20, "TM needs 2 weight(s) and has 1"),
        ("TM= 0.2 0.3", "TM= 0.2 nan", 20, "'nan' is not a finite number"),
        ("TM= 0.2 0.3", "TM= 0.2 0,3", 20, "'0,3' is not a finite number"),
        ("TM= 0.2 0.3", "TM1= 0.2 0.3", 20, "'TM1' is not in [feature]"),
        ("LM0= 0.5\n", "", 16, "LM0 has no weights"),
        (INI, "", None, "no phrase table"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals_name_the_line_and_the_cause(tmp_path, old, new, line, words):
    ini = write_moses(tmp_path, INI.replace(old, new))
    with pytest.raises(UserError) as caught:
        import_moses(ini)
    assert (caught.value.file, caught.value.line) == (str(ini), line)
    assert words in str(caught.value)


def test_binary_files_are_refused_by_name(tmp_path):
    ini = write_moses(tmp_path, arpa=b"mmap lm http://kheafield.com/code format version 5\n\0\xff")
    with pytest.raises(UserError, match="binary KenLM"):
        import_moses(ini)
    (tmp_path / "reordering").rename(tmp_path / "reordering.minlexr")
    with pytest.raises(UserError, match=r"line 14: .*reordering.minlexr is a binary table"):
        import_moses(ini)
