"""Word links in Moses's tables: in, out again, and through the import cache."""

import gzip
import json
import random

import pytest
import torch

from gpudec.errors import UserError
from gpudec.model.formats.moses import table_writer
from gpudec.model.formats.moses.reader import import_moses
from gpudec.model.formats.moses.writer import export_moses
from gpudec.model.store.identity import links_identity, model_identity
from gpudec.systems.load import load_model
from gpudec.text import files
from tests.linked_models import links_of, scattered_links, with_links
from tests.moses_models import GLUE, HIERO_INI, HIERO_TABLE, TABLE, write_moses
from tests.toy_models import random_chart_toy, random_phrase_toy

LIMITS = {
    "distortion_limit": 6,
    "table_limit": 20,
    "max_phrase_length": 20,
    "max_span": 10,
    "glue_score": 1.0,
}
WITHOUT_LINKS = "".join(" ||| ".join(line.split(" ||| ")[:3]) + "\n" for line in TABLE.splitlines())


def linked_rules(model):
    """Sorted (source, target, links)."""
    table = model.rules
    sides = table.sources(torch.arange(len(table))), table.targets
    spelt = (
        [
            " ".join(own.words[i] if i >= 0 else f"X{-i}" for i in rows.row(n))
            for n in range(len(rows))
        ]
        for rows, own in zip(sides, (model.source_words, model.target_words), strict=True)
    )
    return sorted(zip(*spelt, map(sorted, links_of(table)), strict=True))


@pytest.mark.parametrize("block_bytes", [200, 1 << 20])
def test_links_on_some_lines_of_an_unordered_table(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(files, "_BLOCK_BYTES", block_bytes)
    rng, lines, expected = random.Random(0), [], []
    for _ in range(200):
        source, target = (rng.choices("abc", k=rng.randint(0, 4)) for _ in range(2))
        links = scattered_links(source, target) if source and target and rng.random() < 0.7 else []
        field = "  ".join(f"{j}-{i}" for j, i in links + links[:1])
        rest = [f"|||{field}", f"||| {field} ||| 2 1 1 ||| |||"]
        rest += [] if links else ["", "||| 2 1 1e-05"]
        lines.append(f"{' '.join(source)} ||| {' '.join(target)} ||| 1 1 {rng.choice(rest)}\n")
        expected += [(" ".join(source), " ".join(target), sorted(links))] * bool(source)
    model = import_moses(write_moses(tmp_path, table="".join(lines)))
    assert linked_rules(model) == sorted(expected)


def test_a_table_without_links_stores_none(tmp_path):
    assert import_moses(write_moses(tmp_path, table=WITHOUT_LINKS)).rules.links is None


def test_only_a_rule_that_can_match_keeps_its_links(tmp_path):
    table = "".join(f"{'a ' * n}||| b ||| 1 1 ||| 0-0 {n - 1}-0\n" for n in (32, 33))
    model = import_moses(write_moses(tmp_path, table=table))
    assert links_of(model.rules) == [{(0, 0), (31, 0)}, set()]


def test_the_links_of_a_grammar_do_not_count_non_terminals(tmp_path):
    table = "[X][X] a [X][X] b [X] ||| B [X][X] [X][X] A [X] ||| 1 ||| 3-0 2-1 0-2 1-3\n"
    model = import_moses(write_moses(tmp_path, HIERO_INI, table, GLUE))
    assert linked_rules(model) == [("X1 a X1 b", "B X2 X1 A", [(0, 1), (1, 0)])]


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("2-1", "'2-1' is past the source side"),
        ("1-2", "'1-2' is past the target side"),
        ("1-999999999", "past the target side"),
        *((bad, "is not a source and a target position") for bad in ("1-", "1", "1--1", "1:1")),
        ("1-" + "9" * 30, "is not a source and a target position"),
    ],
)
def test_a_bad_link_is_named(tmp_path, link, words):
    with pytest.raises(UserError, match=f"table, line 2: the link .*{words}.*mend the field"):
        import_moses(write_moses(tmp_path, table=TABLE.replace("0-0 1-1", f"0-0 {link}")))


def test_a_link_from_a_word_to_a_non_terminal_is_named(tmp_path):
    table = HIERO_TABLE.replace("0-0 1-1", "0-1 1-1")
    with pytest.raises(UserError, match="line 2: the link '0-1' joins a word and a non-terminal"):
        import_moses(write_moses(tmp_path, HIERO_INI, table, GLUE))


@pytest.mark.parametrize("toy", [random_phrase_toy(1), random_chart_toy(1, "hiero", order=2)])
def test_links_come_back_from_an_export(tmp_path, monkeypatch, toy):
    monkeypatch.setattr(table_writer, "_RULES_PER_WRITE", 7)
    model = with_links(toy.model(), scattered_links)
    export_moses(model, tmp_path, LIMITS)
    assert linked_rules(import_moses(tmp_path)) == linked_rules(model)


def test_an_export_has_links_in_its_phrase_table_alone(tmp_path):
    export_moses(import_moses(write_moses(tmp_path / "in")), tmp_path / "out", LIMITS)
    phrases, reordering = (
        gzip.decompress((tmp_path / "out" / f"{name}-table.gz").read_bytes()).decode()
        for name in ("phrase", "reordering")
    )
    assert "le café ||| the coffee ||| 1 0.125 ||| 0-0 1-1\n" in phrases
    assert {line.count("|||") for line in reordering.splitlines()} == {2}


@pytest.mark.parametrize("is_cached", [True, False])
def test_links_have_an_identity_apart_from_their_model(tmp_path, is_cached):
    tables = TABLE, TABLE.replace("0-0 1-1", "0-1 1-0"), WITHOUT_LINKS
    load = load_model if is_cached else import_moses
    models = [load(write_moses(tmp_path / str(n), table=table)) for n, table in enumerate(tables)]
    assert len({*map(model_identity, models)}) == 1
    assert len({*map(links_identity, models)}) == 3


def test_the_first_releases_entry_in_the_cache_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUDEC_CACHE", str(tmp_path / "cache"))
    ini = write_moses(tmp_path / "moses")
    expected = linked_rules(load_model(ini))
    (path,) = (tmp_path / "cache").rglob("model.json")
    manifest = json.loads(path.read_bytes())
    manifest["format_version"] = manifest["provenance"]["version"] = 1
    del manifest["checksums"]["rule_links.safetensors"]
    path.write_text(json.dumps(manifest))
    path.with_name("rule_links.safetensors").unlink()
    assert linked_rules(load_model(ini)) == expected
