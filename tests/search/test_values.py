"""Vetting: no rule that changes a number or a placeholder is used."""

import dataclasses
import re
from collections import Counter

import pytest

from gpudec.device.runtime import CPU, Device, choose_device
from gpudec.search.values import ValueCodes
from tests.search.test_constraints import TOYS
from tests.searching import decoder_for, search
from tests.toy_models import Rule, random_sentences, renamed, with_numbers, word_for_word


def vetting(model, device=CPU, **settings):
    return decoder_for(model, device, **settings).vetted(ValueCodes.of(model))


def is_used(source, target, others=()):
    """Whether a rule is used where it is the only one for its sentence."""
    toy = word_for_word({source: target})
    toy.rules += [Rule(tuple(f.split()), tuple(e.split()), (-0.1,)) for f, e in others]
    (found,) = search(vetting(toy.model()), [source.split()], 50)
    return any(len(each.steps) == 1 and each.text == target for each in found)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("10 Hunde", "10 dogs"),
        ("1.000,5 Euro", "1,000.5 euros"),
        ("1000 Euro", "1,000 euros"),
        ("１９４５ 年", "in 1945"),
        ("٢ كلب", "2 dogs"),
        ("3 月 05 日", "5th of 3"),
        ("50 ％", "50 ￭%"),
        ("open %￭ s", "ouvrir ￭%￭ s"),
        ("%s in %d", "%s dans %d"),
        ("<file>", "< 文件 >"),
    ],
)
def test_a_rule_that_keeps_its_values_is_used(source, target):
    assert is_used(source, target)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("10", "-"),
        ("10 Hunde", "dogs"),
        ("10 Hunde", "12 dogs"),
        ("10 Hunde", "10 10 dogs"),
        ("2 und 2", "2"),
        ("1,5 Liter", "15 liters"),
        ("10:30 Uhr", "10:00"),
        ("Hunde", "10 dogs"),
        ("2 Hunde", "two dogs"),
        ("file", "fichier %￭ s"),
        ("in %￭ s", "dans %￭ d"),
        ("in %￭ s", "%￭ 3 ￭$￭ s 中"),
        ("%s in %d", "%d 中 %s"),
        ("force", "--force"),
        ("force", "--￭ force"),
        ("<file>", "fichier"),
        ("￭&￭", "￭&amp;￭"),
        ("site", "www.example.org"),
    ],
)
def test_a_rule_that_changes_a_value_is_not(source, target):
    assert not is_used(source, target)


def test_a_rendering_is_allowed_once_three_places_show_it():
    seen = [("2", "two"), ("2 Katzen", "two cats"), ("2 Männer", "two men")]
    assert not is_used("2 Hunde", "two dogs", seen[:2])
    assert is_used("2 Hunde", "two dogs", seen)
    assert not is_used("3 Hunde", "two dogs", seen)
    months = [
        ("May", "5 月"),
        ("May is", "5 月 は"),
        ("May next", "翌 5 月"),
        ("May Day", "5 月 祭"),
    ]
    assert not is_used("in May", "5 月 に", months[:3])
    assert is_used("in May", "5 月 に", months)


def test_a_word_that_stands_for_every_number_stands_for_none():
    seen = [(f"{number} {noun}", f"the {noun}") for number in "234" for noun in "xyz"]
    seen += [(number, "the") for number in "234"]
    assert not is_used("2 Hunde", "the dogs", seen)


def test_a_number_may_be_left_out_or_added_with_a_unit_that_often_is():
    seen = [(f"3 年 {word}", "in") for word in "にのは"]
    assert not is_used("元弘 3 年", "in Genko", seen[:2])
    assert is_used("元弘 3 年", "in Genko", seen)
    assert not is_used("元弘 3 日", "in Genko", seen)
    assert not is_used("元弘 4 年", "in Genko", seen)
    years = [(year, f"3 年 {year} 年") for year in ("1086", "1333", "1870")]
    assert not is_used("in 1914", "大正 3 年 1914 年", years[:2])
    assert is_used("in 1914", "大正 3 年 1914 年", years)
    assert not is_used("in Taisho", "大正 3 年", years)


def without_renderings(model, device=CPU, **settings):
    values = ValueCodes.of(model)
    values = dataclasses.replace(values, renderings=values.renderings[:0])
    return decoder_for(model, device, **settings).vetted(values)


@pytest.mark.parametrize("system", TOYS)
def test_every_candidate_has_just_the_numbers_of_its_sentence(system):
    model = renamed(TOYS[system](0).model())
    sentences = [with_numbers(sentence) for sentence in random_sentences(0, 12, 1, 9)]

    def changes(found):
        return [
            Counter(re.findall(r"\d", each.text)) != Counter(filter(str.isdigit, sentence))
            for sentence, candidates in zip(sentences, found, strict=True)
            for each in candidates
        ]

    found = search(without_renderings(model, beam=8), sentences, 5)
    assert not any(changes(found))
    assert any(changes(search(decoder_for(model, beam=8), sentences, 5)))
    assert (
        search(without_renderings(model, Device(CPU.memory, (2, 0, 1)), beam=8), sentences, 5)
        == found
    )


@pytest.mark.cuda
@pytest.mark.parametrize("system", TOYS)
def test_cuda_gives_the_cpu_result(system):
    model = renamed(TOYS[system](0).model())
    sentences = [with_numbers(sentence) for sentence in random_sentences(0, 4, 3, 6)]
    on_cpu, on_gpu = (
        search(without_renderings(model, device, beam=4), sentences, 3)
        for device in (CPU, choose_device("cuda"))
    )
    assert on_gpu == on_cpu


@pytest.mark.parametrize("system", ["phrase", "lr-hiero", "hiero"])
def test_the_table_limit_chooses_among_the_rules_that_pass(system):
    toy = TOYS[system](1)

    def numbers(side):
        return sorted(word for word in with_numbers(side) if word in ("7", "8"))

    kept = [rule for rule in toy.rules if numbers(rule.source) == numbers(rule.target)]
    sentences = [with_numbers(sentence) for sentence in random_sentences(1, 12, 1, 7)]
    found = search(without_renderings(renamed(toy.model()), table_limit=1), sentences, 1)
    smaller = renamed(dataclasses.replace(toy, rules=kept).model())
    expected = search(decoder_for(smaller, table_limit=1), sentences, 1)
    assert [row[0].score for row in found] == pytest.approx([row[0].score for row in expected])
