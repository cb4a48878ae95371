import pytest

from gpudec.errors import UserError
from gpudec.train.recipe import load_recipe, shipped_recipes


@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipes_load_and_have_weights(name):
    recipe = load_recipe(name)
    assert {"lm", "word_penalty", "unknown_word"} <= recipe.weights.keys()
    scores = {"transfer": 6, "model4": 2, "chunk": 0}.get(recipe.system, 4)
    assert len(recipe.weights.get("translation", ())) == scores


def test_recipes_build_on_each_other(tmp_path):
    (tmp_path / "low.toml").write_text("[lm]\norder = 3\nprune = [0, 1]\n[search]\nbeam = 7")
    top = 'base = "low.toml"\r\n[lm]\r\norder = 4\r\n[weights]\r\nreordering = false'
    (tmp_path / "top.toml").write_bytes(top.encode("utf-8-sig"))
    recipe = load_recipe(str(tmp_path / "top.toml"), {"distortion_limit": 3, "weights.lm": 2})
    assert (recipe.lm.order, recipe.lm.prune) == (4, (0, 1))
    assert recipe.search == {"beam": 7, "distortion_limit": 3}
    expected = load_recipe().weights | {"lm": (2.0,)}
    del expected["reordering"]
    assert recipe.weights == expected


def test_the_seed_reaches_tuning_unless_tuning_has_its_own():
    assert load_recipe(overrides={"seed": 5}).tune.seed == 5
    assert load_recipe(overrides={"seed": 5, "tune.seed": 0}).tune.seed == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lm]\nordr = 3", "did you mean lm.order"),
        ("[search]\nbeam = 0", "beam is 0"),
        ("[search]\nspan = 3", "no setting search.span"),
        ("[weights]\nheight = 1", "phrase has no feature height"),
        ("[weights]\ntranslation = [1, 2]", "a list of 4"),
        ("[weights]\nlm = nan", "weights.lm is nan"),
        ("[align]\naligner = 'giza'", "one of eflomal"),
        ("base = 'recipe.toml'", "builds on itself"),
        ("base = 'other'", "no recipe 'other'"),
        ("\norder: 3", "not TOML.*line 2"),
        ("system = 'neural'", "no system 'neural'"),
        ("[extract]\ngrammar = 'hierarchical'", "phrase for phrase"),
        ("[lm]\nsize = 3", "use one of lm.order, lm.prune$"),
        ("base = 3", "base is 3"),
        pytest.param(f"base = '{'x' * 300}'", "no recipe 'xxx", id="a long name"),
        pytest.param(f"seed = {'9' * 5000}", "too long", id="a long number"),
        pytest.param(f"seed = 0x{'f' * 5000}", "hundreds of digits", id="a long hexadecimal"),
        pytest.param(f"seed = {'[' * 3000}", "nested too deeply", id="deep lists"),
        pytest.param(f"{'a.' * 1500}a = 1", "nested too deeply", id="deep tables"),
    ],
)
def test_a_mistake_names_its_file(tmp_path, text, message):
    (tmp_path / "recipe.toml").write_text(text)
    with pytest.raises(UserError, match=f"recipe.toml: .*{message}"):
        load_recipe(str(tmp_path / "recipe.toml"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [({"system": "neural"}, "no system"), ({"grammar": "hierarchical"}, "phrase for phrase")],
)
def test_system_and_grammar_must_fit(overrides, message):
    with pytest.raises(UserError, match=message):
        load_recipe(overrides=overrides)
