"""Links guessed inside rules, for a table that stores none."""

from dataclasses import replace

import numpy as np
import pytest

from gpudec.model.formats.moses.reader import import_moses
from gpudec.model.guessed_links import LinkGuesser
from tests.linked_models import links_of, mask_links
from tests.moses_models import write_moses

LEXICON = """\
le ||| the ||| 0.6 0.6
le ||| cat ||| 0.001 0.001
chat ||| cat ||| 0.8 0.8
chat ||| the cat ||| 0.1 0.1
noir ||| black ||| 0.7 0.7
ne pas ||| not ||| 0.5 0.5
footballeur ||| soccer player ||| 0.5 0.5
"""


def guessed(model, rule):
    return mask_links(LinkGuesser(model).guess(np.array([rule]))[1].tolist())


@pytest.mark.parametrize(
    ("source", "target", "links"),
    [
        ("le chat noir", "the black cat", "0-0 2-1 1-2"),
        ("chat noir", "the black cat", "1-1 0-2"),  # `the` translates nothing
        ("ne le pas", "not the", "0-0 2-0 1-1"),
        ("footballeur noir", "black soccer player", "1-0 0-1 0-2"),
        ("chez Tom", "tom 's", "1-0 0-1"),  # by spelling, and then what is left
        ("rouge chat", "cat red", "1-0 0-1"),
        ("un deux trois", "one two three", "0-0 1-1 2-2"),  # by position
        ("chat et chat", "cat and cat", "0-0 1-1 2-2"),
    ],
)
def test_what_the_short_rules_say_decides(tmp_path, source, target, links):
    table = f"{LEXICON}{source} ||| {target} ||| 0.5 0.5 ||| {links}\n"
    model = import_moses(write_moses(tmp_path, table=table))
    ((rule, expected),) = ((n, own) for n, own in enumerate(links_of(model.rules)) if own)
    assert guessed(model, rule) == expected
    costs = replace(model, rules=replace(model.rules, scores=-model.rules.scores))
    assert guessed(costs, rule) == expected
