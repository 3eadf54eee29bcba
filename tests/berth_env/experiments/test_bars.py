import sys

import pytest

from berth_env.experiments.bars import episode_bar


@pytest.mark.parametrize(("is_terminal", "seconds"), [(True, 0.2), (False, 10)])
def test_a_log_file_gets_the_bar_but_seldom(capsys, monkeypatch, is_terminal, seconds):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with episode_bar(5, done=2) as bar:
        assert bar.mininterval == seconds
    assert "2/5" in capsys.readouterr().err
