"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from agents.training.recipe import load_recipe
from berth_env import load_config, load_experiment
from berth_env.cli.main import main, make_parser
from docs.generated import with_fresh_tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .*? -->\n)?```(\w+)\n((?s:.*?))```")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    names = {}
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            program = compile(code, page.name, "exec")
            if not skipped:
                exec(program, names)
        elif language == "toml" and "problems" not in code:
            Path("example.toml").write_text(code)
            assert load_config("example.toml") != load_config()
        elif language == "toml":
            Path("example.toml").write_text(code)
            assert (load_experiment if "policies" in code else load_recipe)("example.toml").problems
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            command, *words = shlex.split(line, comments=True) or [""]
            if command == "berth":
                assert make_parser().parse_args(words).execute
                assert skipped or main(words) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_generated_tables_are_fresh(page):
    text = page.read_text(encoding="utf-8")
    assert text == with_fresh_tables(text), "run `make tables`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_guides_change_still_applies_to_the_code():
    guide = (ROOT / "docs" / "developing.md").read_text(encoding="utf-8")
    changes = re.findall(r"```diff\n--- (.+)\n((?s:.*?))```", guide)
    assert len(changes) == 5
    for path, change in changes:
        before = "".join(line[1:] for line in change.splitlines(True) if line[0] != "+")
        assert (ROOT / path).read_text(encoding="utf-8").count(before) == 1, path
