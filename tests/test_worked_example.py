"""docs/example.md shows what its file holds, what its code prints and what its command plays."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import rows

from berth_env.cli.main import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "example.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)
CODE = [text for language, text in BLOCKS if language == "python"]
CALLS_FILE, *OUTPUTS = [text for language, text in BLOCKS if language == "text"]


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)


def test_the_page_shows_the_calls_file():
    assert Path("configs/examples/three-ships.csv").read_text() == CALLS_FILE


def test_the_page_shows_what_its_code_prints(capsys):
    names = {}
    for code, shown in zip(CODE, OUTPUTS, strict=True):
        exec(code, names)
        assert capsys.readouterr().out == shown


def test_the_chart_s_two_policies_play_the_page_s_two_schedules():
    [command] = [text for language, text in BLOCKS if language == "sh"]
    assert main(shlex.split(command)[1:]) == 0
    line = "{vessel}: hours {start_h} to {end_h} at {position_m} m, cost {cost}"
    for file, shown in zip(("schedule.csv", "versus-schedule.csv"), OUTPUTS[-2:], strict=True):
        played = [line.format(**call) for call in rows(Path("out/example", file))]
        assert played == shown.splitlines()[:-1]
