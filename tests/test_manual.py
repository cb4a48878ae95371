"""The README's examples run as they are printed, and the manual's names match the code's."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import gpudec as package
from gpudec.demo.sentences import read_sentences
from gpudec.settings import as_table, flatten
from gpudec.systems.registry import system_named
from gpudec.train.lm.settings import FurtherLmSettings
from gpudec.train.recipe import load_recipe, shipped_recipes
from tests import moses_models
from tests.toy_models import word_for_word

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
DOCS = ROOT / "docs"
SECTION_PAGES = {
    **dict.fromkeys(("tokenize", "clean", "align", "distortion"), "guides/train.md"),
    "extract": "internals/rules.md",
    "lm": "internals/language-models.md",
    "tune": "guides/tune.md",
    "merges": "systems/chart.md",
    "subtrees": "systems/constraints.md",
    "transfer": "systems/transfer.md",
    "channel": "systems/channel.md",
}
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def shell_lines(page):
    return [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]


def write_users_files(folder):
    german, english = read_sentences("de"), read_sentences("en")
    texts = {
        "train.de": german.train,
        "train.en": english.train,
        "dev.de": german.dev[:20],
        "dev.en": english.dev[:20],
        "news.de": german.held_out,
        "reference.en": english.held_out,
        "news.tok.fr": ["le café"],
    }
    for name, lines in texts.items():
        (folder / name).write_text("\n".join([*lines, ""]), "utf-8")
    moses_models.write_moses(folder)
    return texts


def test_the_readmes_examples_run(tmp_path):
    texts = write_users_files(tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(*command):
        environment = os.environ | {"PATH": path}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    commands = [line for line in shell_lines(README) if line.startswith("gpudec ")]
    _, _, scores, from_moses = (run("sh", "-c", command) for command in commands)
    assert (tmp_path / "news.en").read_text("utf-8").count("\n") == len(texts["news.de"])
    assert float(re.search(r"^bleu +([0-9.]+)", scores)[1]) > 10
    assert from_moses == "the coffee\n"
    [program] = blocks(README, "python")
    assert "station" in run(sys.executable, "-c", program)


def test_the_readmes_scripts_and_extras_exist():
    """These install gpudec, so they are not run from within its tests."""
    others = [line for line in shell_lines(README) if not line.startswith("gpudec ")]
    scripts = [line.split()[0] for line in others if not line.startswith("pip install .")]
    assert scripts == ["scripts/demo", "scripts/test"]
    assert all(os.access(ROOT / script, os.X_OK) for script in scripts)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = {extra for own in re.findall(r'"\.\[(.*?)\]"', text) for extra in own.split(",")}
    assert named and named <= project["optional-dependencies"].keys()


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_and_paths_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    paths = r"(?<![\w/])(?:gpudec|kernels|scripts|tests|configs)/[a-z0-9_/-]+\.(?:py|toml)"
    # A block that starts with its file's name is for the reader to add.
    text = re.sub(r"^```\w+\n# \S+$", "", page.read_text("utf-8"), flags=re.M)
    assert [p for p in re.findall(paths, text) if not (ROOT / p).exists()] == []


@each_page
def test_commands_have_the_flags_shown(gpudec, monkeypatch, page):
    monkeypatch.setenv("COLUMNS", "200")
    for line in shell_lines(page):
        for command in re.findall(r"(?:^|[|&] )gpudec ((?:[^|&>\"]|\"[^\"]*\")*)", line):
            words = shlex.split(command, comments=True)
            usage = gpudec(*words[: 2 if words[0] == "lm" else 1], "--help")
            assert usage.status == 0, line
            flags = {word.partition("=")[0] for word in words if re.match("--?[a-z]", word)}
            assert flags <= set(re.findall(r"--?[a-z][a-z-]*", usage.out)), line


def test_the_index_leads_to_every_page():
    index = DOCS / "README.md"
    linked = {(DOCS / name).resolve() for name in re.findall(r"\]\(([^)#]+)", prose(index))}
    assert set(PAGES) - linked == {index}


def named_in(*pages):
    spans = re.findall("`(.*?)`", "".join(map(prose, pages)))
    return {word for span in spans for word in re.findall(r"\w+", span)}


def page_of(recipe):
    """The page that the table of recipes gives."""
    guide = DOCS / "guides/train.md"
    row = rf"^\|[^|]*`{recipe}`[^|]*\| \[.*?\]\((.*?)\)"
    return guide.parent / re.search(row, prose(guide), re.M)[1]


@pytest.mark.parametrize("name", shipped_recipes())
def test_each_setting_is_named_on_its_own_page(name):
    recipe = load_recipe(name)
    search = as_table(system_named(recipe.system).settings())
    assert search.keys() - named_in(DOCS / "reference/settings.md", page_of(name)) == set()
    for section, values in as_table(recipe).items():
        if isinstance(values, dict) and section not in ("search", "weights", "features"):
            keys = {key.rpartition(".")[2] for key in flatten(values)}
            assert keys - named_in(DOCS / SECTION_PAGES[section]) == set(), section


def test_a_further_lms_settings_are_named():
    assert as_table(FurtherLmSettings()).keys() <= named_in(DOCS / SECTION_PAGES["lm"])


def test_the_api_page_has_the_public_names():
    sections = re.findall(
        r"^## `(\w+)`\n(.*?)(?=^## |\Z)", prose(ROOT / "docs/reference/python-api.md"), re.M | re.S
    )
    members = {name: re.findall(r"^\| `(?:\w+\.)?(\w+)", text, re.M) for name, text in sections}
    assert members.keys() == set(package.__all__)
    translator = package.Translator(word_for_word({"a": "A"}).model(), tokenized=True)
    assert members["Translator"] and set(members["Translator"]) <= set(dir(translator))
    public = {name for name in dir(package.Translation) if not name.startswith("_")}
    assert set(members["Translation"]) == public
