"""Every example runs, and so does every command and program in the manual.

The few commands that need a server, a cluster or ParaView are run by the tests of those.
"""

import re
import runpy
import shutil
import sys

import pytest
from helpers import ROOT, cli, cli_json, code_blocks, documented_commands

import fibermech as fm
from fibermech.cli import app
from fibermech.study import schema

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
SLOW = (
    "README.md",
    "docs/collagen.md",
    "docs/lattices.md",
    "docs/laws.md",
    "docs/materials.md",
    "docs/measured.md",
    "docs/nonlinear.md",
    "docs/paper.md",
    "docs/properties.md",
    "docs/strength.md",
)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("data", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["heat.toml", "ribbons.toml", "sheet.toml", "submodel.toml"])
def test_an_example_study_is_solved_accurately(name, checkout):
    cases = cli_json("run", f"examples/{name}", "--workers", 1)["cases"]
    assert all(case["energy"] > 0 and case["error_estimate"] < 0.05 for case in cases.values())


@pytest.mark.parametrize(
    "name", ["sweep", *(f"article/{n}" for n in ("heat", "tension", "lateral", "connectivity", "basis"))]
)
@pytest.mark.slow
def test_an_example_script_writes_its_results(name, checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "examples/article")
    monkeypatch.setattr(sys, "argv", [name, "--density", "45", "--fiber-length", "0.4", "--finest", "8"])
    if name == "article/connectivity":
        sys.argv[2:5] = ["600", "--fiber-length", "0.05", "--samples", "2"]
    runpy.run_path(f"examples/{name}.py", run_name="__main__")
    assert (checkout / ("results/shear.vtu" if name == "sweep" else f"results/{name}.png")).stat().st_size > 10_000


@pytest.mark.parametrize("page", [pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW)) for page in PAGES])
def test_a_pages_commands_programs_and_links_work(page, checkout):
    for block in code_blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", block):
            (checkout / named[1]).write_text(block, encoding="utf-8")
    for words in documented_commands(page):
        if words[0].endswith("fibermech") and not {"serve", "--scheduler"} & set(words):
            cli(*words[1:])
    names = {}
    for block in code_blocks(page, "python"):
        exec(block, names)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", (ROOT / page).read_text(encoding="utf-8")):
        linked = (ROOT / page).parent / target if target else ROOT / page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_other_example_study_is_run_by_a_page():
    words = {word for page in PAGES for command in documented_commands(page) for word in command}
    others = {f"examples/{path.name}" for path in (ROOT / "examples").glob("*.toml")} - words
    assert others <= {"examples/sheet.toml", "examples/submodel.toml"}


def test_the_manual_names_every_command_key_and_public_name():
    def missing(page, names):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        return [name for name in names if not re.search(rf"\b{name}\b", text)]

    tables = [table for table in vars(schema).values() if isinstance(table, type) and issubclass(table, schema.Table)]
    assert not missing("study-file.md", {key for table in tables for key in table.model_fields})
    assert not missing("commands.md", [command.callback.__name__ for command in app.registered_commands])
    assert not missing("python.md", fm.__all__)
