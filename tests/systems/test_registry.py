import subprocess
import sys
from pathlib import Path

import pytest
from gpudec.kernels.features.columns import BUILT_IN, TRANSLATION

from gpudec.corpora.pairs import Corpora
from gpudec.device.modules import declared_plugins
from gpudec.errors import UserError
from gpudec.model.rules import REORDERING_SCORES
from gpudec.model.store.parts import packed_parts
from gpudec.systems.load import load_model
from gpudec.systems.registry import all_systems, decoding_of, imported, system_named
from gpudec.systems.system import Decoding
from gpudec.train.data.inputs import TrainingFiles
from gpudec.train.recipe import load_recipe, shipped_recipes
from gpudec.train.system_stages import system_stages
from tests.stored_cases import CASES, case_name

ROOT = Path(__file__).parents[2]


def test_the_systems_are_those_of_the_recipes():
    names = [system.name for system in all_systems()]
    assert sorted(names) == sorted({load_recipe(name).system for name in shipped_recipes()})


@pytest.mark.parametrize("system", all_systems(), ids=lambda system: system.name)
def test_what_a_declaration_names_exists(system):
    assert system_named(system.name) is system
    assert isinstance(decoding_of(system.name), Decoding)
    assert system.training.stages is None or callable(imported(system.training.stages))


@pytest.mark.parametrize("system", all_systems(), ids=lambda system: system.name)
def test_each_feature_has_columns_of_its_own(system):
    firsts = {name: feature.column for name, feature in BUILT_IN.items()} | system.columns
    columns = [
        firsts[name] + offset
        for name in system.features
        for offset in range(REORDERING_SCORES if name == "reordering" else 1)
    ]
    assert len(set(columns)) == len(columns) and max(columns) <= TRANSLATION


def test_an_added_feature_cannot_have_the_name_of_a_systems_own():
    with pytest.raises(UserError, match="'height' cannot name a feature"):
        load_recipe("lr-hiero", {"features.height.kind": "lm"})


def test_declarations_are_read_on_demand_and_import_no_search():
    program = (
        "import sys; from gpudec.systems import registry\n"
        "registry.system_named('lr-hiero'); print(*sys.modules)\n"
        "registry.all_systems(); print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    after_one, after_all = (set(line.split()) for line in output.splitlines())
    assert after_one & {"gpudec.systems.lr_hiero", "gpudec.systems.btg"} == {
        "gpudec.systems.lr_hiero"
    }
    heavy = {module.__name__ for pair in declared_plugins() for module in pair} | {"gpudec.train"}
    assert "gpudec.systems.btg" in after_all and after_all & heavy == set()


def test_every_plugin_is_declared():
    """Both search loops ask a plug-in for `describe`."""
    files = (ROOT / "kernels/systems").rglob("*.py")
    written = {path for path in files if "\ndef describe(" in path.read_text("utf-8")}
    assert written == {Path(plugin.__file__) for plugin, _ in declared_plugins()}


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_every_file_of_a_stored_model_is_loaded(case):
    loaded = dict(packed_parts(load_model(case / "model")))
    assert loaded.keys() == {path.stem for path in (case / "model").glob("*.safetensors")}


@pytest.mark.parametrize(
    ("recipe", "given", "message"),
    [
        ("hiero", "source_trees", "only ist-itg, tree-reordering and transfer read --src-trees"),
        ("chunk", "parsers", "only ist-itg, tree-reordering and transfer read --parser"),
        ("grem", "dictionary", "only transfer reads --dictionary"),
        ("ist-itg", "target_trees", "only transfer reads --tgt-trees"),
        ("transfer", "target_tags", "only model4 and chunk read --tgt-tags"),
    ],
)
def test_a_file_that_the_system_would_not_read_is_refused(recipe, given, message):
    files = TrainingFiles(Corpora([Path("a")], [Path("b")]), **{given: "c"})
    with pytest.raises(UserError, match=message):
        system_stages(files, load_recipe(recipe), None)
