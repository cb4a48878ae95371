"""A damaged recipe gives a clear error, or settings that a model can store."""

import json

from hypothesis import given

from gpudec.model.weights import is_weight
from gpudec.settings import as_table
from gpudec.train.recipe import load_recipe
from tests.damage import clear_error_or_none, damaged_text, examples

RECIPE = """\
base = "lr-hiero"
system = "lr-hiero"
seed = 3
align.aligner = "hmm"

[extract]
grammar = "normalized"
max_gaps = 2

[lm]
prune = [0, 0, 1]

[search]
threshold = 2.5
phrase_rules = [8, 9]
future_cost = false

[weights]
translation = [0.1, 0.2, 0.1, 0.2]
reordering = false
lm = 0.5
"""
TOKENS = [
    *('"hiero"', '"phrase"', '"recipe.toml"', '"."', '"\\u0000"', f'"{"x" * 5000}"', "1979-05-27"),
    *("0x" + "f" * 5000, "[" * 200 + "]" * 200, "{a=" * 200 + "1" + "}" * 200, "a." * 1200 + "a"),
    *("[[lm]]", "[1]", '[""]', "{a=1}", "weights", "search", "base", "system"),
]


@examples(200)
@given(damaged_text(RECIPE, *TOKENS))
def test_a_damaged_recipe(tmp_path, data):
    path = tmp_path / "recipe.toml"
    path.write_bytes(data)
    with clear_error_or_none(tmp_path):
        recipe = load_recipe(str(path))
        assert all(is_weight(weight) for own in recipe.weights.values() for weight in own)
        assert "NaN" not in json.dumps(as_table(recipe))
