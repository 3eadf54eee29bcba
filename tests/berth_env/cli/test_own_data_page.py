"""The first example of docs/own-data.md gives the output that the page shows."""

import re
import shlex
from pathlib import Path

from helpers import rows

from berth_env.cli.main import main

PAGE = (Path(__file__).parents[3] / "docs" / "own-data.md").read_text(encoding="utf-8")


def without_seconds(text):
    return re.sub(r"(?m)^seconds .*", "", text)


def test_the_file_of_calls_gives_what_the_page_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    calls, printed = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)[:2]
    run, evaluate = re.findall(r"(?m)^berth (.* my-calls.csv .*)", PAGE)
    Path("my-calls.csv").write_text(calls)

    assert main(shlex.split(run)) == 0
    assert without_seconds(capsys.readouterr().out) == without_seconds(printed)
    header = re.search(r"(?m)^\| `vessel` \| `arrival_h` .*", PAGE)[0]
    columns = re.findall(r"`(\w+)`", header)
    for call in rows(Path("out/mine/schedule.csv")):
        assert f"| {' | '.join(call[column] for column in columns)} |" in PAGE

    assert main(shlex.split(evaluate)) == 0
    assert re.search(r"right-shift +8\.0 ", capsys.readouterr().out)
