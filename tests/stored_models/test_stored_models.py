"""Models that an earlier gpudec wrote must still open, and translate as they did."""

import pytest

from gpudec.model.store.description import FORMAT_VERSION
from gpudec.systems.load import load_model
from gpudec.train.recipe import shipped_recipes
from tests.stored_cases import CASES, ROOT, case_name, expected, translations


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_a_stored_model_translates_as_it_did(case, caplog):
    found, wanted = translations(case, load_model(case / "model")), expected(case)
    assert wanted
    assert [each.text for each in found] == [each["translation"] for each in wanted]
    assert [each.score for each in found] == pytest.approx([w["score"] for w in wanted], abs=1e-3)
    for each, stored in zip(found, wanted, strict=True):
        if "alignment" in stored:
            assert each.alignment == [tuple(map(tuple, link)) for link in stored["alignment"]]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_every_recipe_has_a_case_in_todays_format():
    names = {case.name for case in (ROOT / f"format-{FORMAT_VERSION}").iterdir()}
    assert names >= set(shipped_recipes()), "add one with scripts/store_model.py"
